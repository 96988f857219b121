package scopes

import (
	"slices"

	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// weight is how much of a series' mail counts against [messages.MaxClosingBytes].
//
// A liar that could add to it could push the series of its lie out. So of each origin's
// broadcasts it leaves out the t senders that sent most, and then the t origins that weigh most.
// What remains is at most what honest peers sent, in private or of honest origins' broadcasts.
// The rest is bounded as it is in an open series, by windows and allowances.
type weight struct {
	// sent is the bytes of each sender, first in private and then by origin.
	sent  [][]int
	bytes int
	stale bool // bytes has yet to take in sent
}

const (
	header = 8 // about what a message takes beyond its data
	// tooHeavy is where sums stop, lest they overflow an int of 32 bits.
	tooHeavy = messages.MaxClosingBytes + 1
)

// add takes a sifted packet.
func (w *weight) add(c messages.Committee, from messages.ID, packet *wire.Packet) {
	if w.stale = true; w.sent == nil {
		w.sent = make([][]int, c.N+1)
	}
	count := func(origin messages.ID, data []byte) {
		if w.sent[origin] == nil {
			w.sent[origin] = make([]int, c.N)
		}
		w.sent[origin][from-1] = min(w.sent[origin][from-1]+len(data)+header, tooHeavy)
	}
	for _, m := range packet.Private {
		count(0, m.Data)
	}
	for _, m := range packet.Relays {
		count(m.Origin, m.Payload)
	}
}

func (w *weight) total(c messages.Committee) int {
	if w.stale {
		origins := make([]int, c.N)
		for i := range origins {
			origins[i] = sumOfLightest(w.sent[i+1], c.Quorum())
		}
		w.bytes, w.stale = sumOfLightest(w.sent[0], c.Quorum())+sumOfLightest(origins, c.Quorum()), false
	}
	return w.bytes
}

func sumOfLightest(weights []int, count int) (sum int) {
	for _, one := range slices.Sorted(slices.Values(weights))[:min(count, len(weights))] {
		sum = min(sum+one, tooHeavy)
	}
	return sum
}

// weigh adds a sifted packet of some size to a series' weight. Under the second rules all mail
// counts, but for padding.
func (s *scope) weigh(from messages.ID, packet *wire.Packet, size int) {
	if !s.kind.Series() {
		return
	}
	if s.rules > instance.SecondRules {
		s.taken.add(s.Committee, from, packet)
		return
	}
	kept := 0
	for _, m := range packet.Private {
		kept += len(m.Data) + 64
	}
	for _, m := range packet.Relays {
		kept += len(m.Payload) + 64
	}
	s.taken.bytes = min(s.taken.bytes+min(size, 16*kept), tooHeavy)
}
