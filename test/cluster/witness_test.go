//go:build unix

package cluster

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// slot is something that an honest process fills once, however often it restarts.
type slot struct {
	from  messages.ID
	scope messages.Scope
	part  wire.Part
	what  string
}

// witness fails the test if a node fills a slot in two ways.
type witness struct {
	failf func(format string, args ...any)
	slots map[slot]string
	// sharesRepeated counts the private messages that were heard again.
	sharesRepeated int
}

func (w *witness) hear(l *letter) {
	fill := func(part wire.Part, content []byte, what string, args ...any) (again bool) {
		s := slot{l.from, l.Scope, part, fmt.Sprintf(what, args...)}
		before, again := w.slots[s]
		if again && before != string(content) {
			w.failf("node %d contradicted itself in part %d of %v: %s", s.from, s.part, s.scope, s.what)
		}
		w.slots[s] = string(content)
		return again
	}
	for _, m := range l.Relays {
		fill(m.Part, m.Payload, "phase %d of bundle %d by %d", m.Phase, m.Seq, m.Origin)
	}
	for _, m := range l.Private {
		if fill(m.Part, m.Data, "private mail %d of %v to %d", m.Kind, m.Session, l.to) {
			w.sharesRepeated++
		}
	}
	for _, m := range l.Decided {
		fill(m.Part, m.Outcome, "the decision")
	}
	// A second vote could also come under a new bundle number.
	for _, s := range l.said {
		for _, b := range s.Ballots {
			fill(s.part, fmt.Append(nil, b), "ballot %d of round %d", b.Stage, b.Round)
		}
	}
}

func TestWitnessNoticesEachKindOfContradiction(t *testing.T) {
	heard := 0
	w := witness{failf: func(string, ...any) { heard++ }, slots: map[slot]string{}}
	saying := func(b byte) *letter {
		return &letter{from: 1, to: 2, said: []statements{{Bundle: wire.Bundle{Ballots: []wire.Ballot{{Bit: messages.Bit(b)}}}}},
			Packet: wire.Packet{
				Relays: []wire.Relay{{Payload: []byte{b}}}, Private: []wire.Private{{Data: []byte{b}}}, Decided: []wire.Decided{{Outcome: []byte{b}}},
			}}
	}
	w.hear(saying(0))
	w.hear(saying(0))
	require.Zero(t, heard)
	w.hear(saying(1))
	require.Equal(t, 4, heard)
}
