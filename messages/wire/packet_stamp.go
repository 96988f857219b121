package wire

import (
	"bytes"
	"math"

	"github.com/shunbft/shun/internal/codec"
)

// StampLevel is the [Level] that it takes to understand a [Stamp].
const StampLevel = 3

// Life is a random name for one run of a process, from its start to its stop. It is never zero.
type Life uint64

// Mark names a commit of a process's journal. The zero Mark names none.
type Mark struct {
	// Count numbers the commit, from 1, over all of the process's lives.
	Count uint64
	// Life is the one that made the commit.
	Life Life
}

// Marks holds a mark for the commits outside logs, and one for those of logs. A journal may keep
// the two apart, and so lose the end of either.
type Marks [2]Mark

// Stamp goes before a packet, and lets a process find out that it has forgotten what it sent.
// Any field may be zero.
type Stamp struct {
	// Reached is how far the sender's journal has come.
	Reached Marks
	// Follows is the last commit of an earlier life, from which Reached descends.
	Follows Marks
	// Held is how far the sender remembers the recipient's journal to have come.
	Held Marks
	// Ask is the sender's life, while it waits to be told what the recipient holds.
	Ask Life
	// Answer is the recipient's last Ask. With it, a zero in Held means that nothing is held.
	Answer Life
}

const tagStamp byte = 16

// A stamp starts as a packet with no scope does.
var (
	stampHead = []byte{Version, 0, 0, tagStamp}
	nudgeHead = []byte{Version, 0, 0, tagCatchUp, byte(Nudge)}
)

// MaxStamp is the size of the largest stamp.
const MaxStamp = 5 + 6*(9+8) + 2*8

func (s *Stamp) marks() [6]*Mark {
	return [...]*Mark{&s.Reached[0], &s.Reached[1], &s.Follows[0], &s.Follows[1], &s.Held[0], &s.Held[1]}
}

func (s *Stamp) lives() [2]*Life { return [...]*Life{&s.Ask, &s.Answer} }

// Before returns the stamp and a copy of an encoded packet, as one packet.
func (s *Stamp) Before(packet []byte) []byte {
	data := append(append(make([]byte, 0, MaxStamp+len(packet)), stampHead...), 0)
	var present byte
	for i, m := range s.marks() {
		if m.Count > 0 {
			present |= 1 << i
			data = codec.AppendFixed(codec.AppendUint(data, m.Count), uint64(m.Life))
		}
	}
	for i, life := range s.lives() {
		if *life != 0 {
			present |= 0x40 << i
			data = codec.AppendFixed(data, uint64(*life))
		}
	}
	data[len(stampHead)] = present
	return append(data, packet...)
}

// CutStamp splits a packet's stamp from the rest. If it has none, or one that [Packet.Decode]
// would refuse, the rest is all of it.
func CutStamp(data []byte) (s Stamp, rest []byte, found bool) {
	s, rest, err := cutStamp(data)
	if err != nil {
		return Stamp{}, data, false
	}
	return s, rest, len(rest) < len(data)
}

func cutStamp(data []byte) (s Stamp, rest []byte, err error) {
	fields, stamped := bytes.CutPrefix(data, stampHead)
	if !stamped {
		return s, data, nil
	}
	r := codec.NewReader(fields)
	present := r.Byte()
	for i, m := range s.marks() {
		if present&(1<<i) != 0 {
			*m = Mark{r.Within("commit", 1, math.MaxInt64), readLife(&r)}
		}
	}
	for i, life := range s.lives() {
		if present&(0x40<<i) != 0 {
			*life = readLife(&r)
		}
	}
	if rest = r.Rest(); bytes.HasPrefix(rest, stampHead) {
		r.Failf("the packet has two stamps")
	}
	return s, rest, r.Err()
}

// StatedLevel returns the level that a packet with no stamp states, if it is a nudge.
func StatedLevel(data []byte) (level uint64, isNudge bool) {
	fields, isNudge := bytes.CutPrefix(data, nudgeHead)
	if !isNudge {
		return 0, false
	}
	r := codec.NewReader(fields)
	level = r.Within("level", 0, math.MaxInt64)
	return level, r.Err() == nil && !r.More()
}

func readLife(r *codec.Reader) Life {
	life := Life(r.Fixed())
	if life == 0 {
		r.Failf("a life has no name")
	}
	return life
}
