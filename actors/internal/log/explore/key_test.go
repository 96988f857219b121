package explore

import (
	"cmp"
	"encoding/binary"
	"reflect"
	"slices"
)

// leftOut has the fields that are in no key. Any that is added to the code later is in it.
var leftOut = []string{
	// These never change, or lead back to the model.
	"Tracker.cfg", "Claims.committee", "Claims.limits", "checkpointFetcher.committee", "checkpointFetcher.ledger",
	"Ledger.committee", "Ledger.limits", "Ledger.tracer", "Ledger.ends",
	// The other fields say which records there are, and a key has the pieces beside them. No entry has
	// a retry key, and nobody reads.
	"Ledger.store", "Ledger.retries", "Ledger.cursors", "Ledger.scratch", "Ledger.usage",
	// These only name records.
	"head.serial", "run.id", "Download.id",
	// Turns are only compared, among one peer's. The key has the outcomes.
	"checkpointFetcher.turns", "witness.turn",
}

// keyer writes out values with their private fields.
type keyer struct {
	key   []byte
	turns []uint64 // by download, and then by peer
}

func keyOf(values ...any) string {
	k := keyer{key: make([]byte, 0, 2048)}
	for _, v := range values {
		k.add(reflect.ValueOf(v))
	}
	for i, turn := range k.turns {
		for j := i + 4; j < len(k.turns); j += 4 {
			k.key = append(k.key, byte(max(cmp.Compare(turn, k.turns[j]), 0))) // a tie goes to the earlier
		}
	}
	return string(k.key)
}

func (k *keyer) number(x uint64) { k.key = binary.AppendUvarint(k.key, x) }

func (k *keyer) flag(set bool) {
	if k.key = append(k.key, 0); set {
		k.key[len(k.key)-1] = 1
	}
}

func (k *keyer) add(v reflect.Value) {
	switch kind := v.Kind(); {
	case kind == reflect.Bool:
		k.flag(v.Bool())
	case v.CanUint():
		k.number(v.Uint())
	case v.CanInt():
		k.number(uint64(v.Int()))
	case kind == reflect.Pointer || kind == reflect.Interface:
		if k.flag(v.IsNil()); !v.IsNil() {
			k.add(v.Elem())
		}
	case kind == reflect.Struct:
		s := shapeOf(v.Type())
		for _, i := range s.fields {
			k.add(v.Field(i))
		}
		if s.turn >= 0 {
			k.turns = append(k.turns, v.Field(s.turn).Uint())
		}
	case kind == reflect.Map: // by number
		k.number(uint64(v.Len()))
		numbers := v.MapKeys()
		slices.SortFunc(numbers, func(a, b reflect.Value) int { return cmp.Compare(a.Uint(), b.Uint()) })
		for _, number := range numbers {
			k.add(number)
			k.add(v.MapIndex(number))
		}
	case kind != reflect.Slice && kind != reflect.Array:
		panic("no key for a field of type " + v.Type().String())
	case v.Type().Elem().Kind() == reflect.Uint8 && (kind == reflect.Slice || v.CanAddr()):
		k.number(uint64(v.Len()))
		k.key = append(k.key, v.Bytes()...)
	default:
		k.number(uint64(v.Len()))
		for i := range v.Len() {
			k.add(v.Index(i))
		}
	}
}

// shape has the places of a struct's fields that are in a key, and of its turn, or −1.
type shape struct {
	fields []int
	turn   int
}

var shapes = map[reflect.Type]*shape{}

func shapeOf(t reflect.Type) *shape {
	return remember(shapes, t, func() *shape {
		s := &shape{turn: -1}
		for i := range t.NumField() {
			if name := t.Name() + "." + t.Field(i).Name; name == "witness.turn" {
				s.turn = i
			} else if !slices.Contains(leftOut, name) {
				s.fields = append(s.fields, i)
			}
		}
		return s
	})
}

// remember computes a value once for each key.
func remember[K comparable, V any](known map[K]V, key K, compute func() V) V {
	v, ok := known[key]
	if !ok {
		v = compute()
		known[key] = v
	}
	return v
}

// unique returns the first value that had the same fields, so that pointers can be compared.
func unique[T any](known map[string]*T, v *T) *T {
	return remember(known, keyOf(v), func() *T { return v })
}
