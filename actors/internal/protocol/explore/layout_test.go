package explore

import (
	"cmp"
	"encoding/binary"
	"reflect"
	"slices"
	"unsafe"

	"github.com/shunbft/shun/actors/internal/protocol/ba"
	"github.com/shunbft/shun/messages"
)

// layout says where a type keeps each of its fields, private ones too, so that one added later is
// not missed. It saves a value as bytes that no other of its type has, and loads it again.
type layout []field

type field struct {
	form   form
	offset uintptr
	of     reflect.Type
	// What a pointer or slice refers to.
	elem layout
	size uintptr
}

type form uint8

const (
	oneByte form = iota
	fourBytes
	eightBytes
	idSet
	pointer
	list
	bySender
	// unordered is the one list whose order is left out. Each waiting ballot is tested on its
	// own against the stage before, and added to a set.
	unordered
)

type sliceHeader struct {
	data         unsafe.Pointer
	length, room int
}

func layoutOf(t reflect.Type, offset uintptr) (l layout) {
	f := field{offset: offset, of: t}
	switch kind := t.Kind(); {
	case kind == reflect.Struct:
		for i := range t.NumField() {
			l = append(l, layoutOf(t.Field(i).Type, offset+t.Field(i).Offset)...)
		}
		return l
	case kind == reflect.Array:
		for i := range uintptr(t.Len()) {
			l = append(l, layoutOf(t.Elem(), offset+i*t.Elem().Size())...)
		}
		return l
	case t == reflect.TypeFor[messages.Set]():
		f.form = idSet
	case t == reflect.TypeFor[[]messages.Set]():
		f.form = bySender
	case t == reflect.TypeFor[[]ba.Ballot]():
		f.form = unordered
	case kind == reflect.Pointer:
		f.form = pointer
	case kind == reflect.Slice:
		f.form = list
	case kind > reflect.Uint64 || t.Size() == 2:
		panic("no layout for a field of type " + t.String())
	default:
		f.form = map[uintptr]form{1: oneByte, 4: fourBytes, 8: eightBytes}[t.Size()]
	}
	if f.form >= pointer {
		f.elem, f.size = layoutOf(t.Elem(), 0), t.Elem().Size()
	}
	return layout{f}
}

// save appends a value with its sets, and the senders of its statements, renamed. That spoils it.
func (l layout) save(b []byte, value unsafe.Pointer, to *renaming) []byte {
	for i := range l {
		f := &l[i]
		switch p := unsafe.Add(value, f.offset); {
		case f.form == idSet:
			b = append(b, byte(to.set[*(*messages.Set)(p)]))
		case f.form == oneByte:
			b = append(b, *(*byte)(p))
		case f.form == fourBytes:
			b = binary.AppendUvarint(b, uint64(*(*uint32)(p)))
		case f.form == eightBytes:
			b = binary.AppendUvarint(b, *(*uint64)(p))
		case *(*unsafe.Pointer)(p) == nil:
			b = append(b, 0)
		case f.form == pointer:
			b = f.elem.save(append(b, 1), *(*unsafe.Pointer)(p), to)
		default:
			s := *(*sliceHeader)(p)
			f.rename(p, to)
			b = binary.AppendUvarint(b, uint64(s.length)+1)
			for j := range uintptr(s.length) {
				b = f.elem.save(b, unsafe.Add(s.data, j*f.size), to)
			}
		}
	}
	return b
}

// load overwrites a value with one that was saved, renamed in the same way. It returns the rest.
func (l layout) load(b []byte, value unsafe.Pointer, to *renaming) []byte {
	for i := range l {
		f := &l[i]
		x, width := uint64(b[0]), 1
		if x >= 0x80 && f.form != oneByte {
			x, width = binary.Uvarint(b)
		}
		b = b[width:]
		switch p := unsafe.Add(value, f.offset); {
		case f.form == idSet:
			*(*messages.Set)(p) = to.set[x]
		case f.form == oneByte:
			*(*byte)(p) = byte(x)
		case f.form == fourBytes:
			*(*uint32)(p) = uint32(x)
		case f.form == eightBytes:
			*(*uint64)(p) = x
		case f.form == pointer && x == 0:
			*(*unsafe.Pointer)(p) = nil
		case f.form == pointer:
			if *(*unsafe.Pointer)(p) == nil {
				*(*unsafe.Pointer)(p) = reflect.New(f.of.Elem()).UnsafePointer()
			}
			b = f.elem.load(b, *(*unsafe.Pointer)(p), to)
		case x == 0:
			*(*sliceHeader)(p) = sliceHeader{}
		default:
			s, length := (*sliceHeader)(p), int(x-1)
			if s.data == nil || s.room < length {
				*s = sliceHeader{data: reflect.MakeSlice(f.of, 0, 2*length).UnsafePointer(), room: 2 * length}
			}
			s.length = length
			for j := range uintptr(length) {
				b = f.elem.load(b, unsafe.Add(s.data, j*f.size), to)
			}
			f.rename(p, to)
		}
	}
	return b
}

// rename renames the senders of a list of statements, in place.
func (f *field) rename(p unsafe.Pointer, to *renaming) {
	if f.form == bySender {
		sets := *(*[]messages.Set)(p)
		for j, set := range row(sets) {
			sets[to.id[j+1]-1] = set
		}
	}
	if f.form == unordered {
		ballots := *(*[]ba.Ballot)(p)
		for i := range ballots {
			ballots[i].From = to.id[ballots[i].From]
		}
		slices.SortFunc(ballots, func(a, b ba.Ballot) int { return cmp.Or(int(a.Stage)-int(b.Stage), int(a.From)-int(b.From)) })
	}
}
