package sim

import (
	"crypto/sha256"
	"slices"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// equivocate tells some honest processes one thing and the rest another: in its
// broadcasts, its echoes and readies, its deals and its DECIDED. It also follows
// statements with contrary ones for the same slot. The coalition deceives the same
// processes with the same second version, so that they back each other up.
var equivocateFault = Fault{Name: "equivocate", New: func(p *Puppet) Behaviour {
	// If it deceives more than t, its broadcasts stall and it has no more to say.
	size := 1 + p.Plot.IntN(p.Committee.T)
	if p.Plot.IntN(4) == 0 {
		size = p.honest().Len() / 2
	}
	var deceived messages.Set
	for range size {
		deceived = deceived.With(pick(p.Plot, p.honest()&^deceived))
	}
	return Behaviour{
		Say: func(_ messages.Scope, _ wire.Part, b *wire.Bundle) {
			second := wire.Bundle{Ballots: slices.Clone(b.Ballots), Confirmers: slices.Clone(b.Confirmers), Confirms: slices.Clone(b.Confirms)}
			second.Inputs = slices.Clone(b.Inputs)
			for _, r := range b.Rows {
				second.Rows = append(second.Rows, wire.RowReveal{Sharing: r.Sharing, Row: slices.Clone(r.Row)})
			}
			contradict(p.Committee, &second)
			b.Ballots, b.Confirmers = append(b.Ballots, second.Ballots...), append(b.Confirmers, second.Confirmers...)
			b.Confirms, b.Rows = append(b.Confirms, second.Confirms...), append(b.Rows, second.Rows...)
			b.Inputs = append(b.Inputs, second.Inputs...)
		},
		Send: func(to messages.ID, packet *wire.Packet) bool {
			if deceived.Has(to) {
				deceive(p, packet)
			}
			return true
		},
	}
}}

func deceive(p *Puppet, packet *wire.Packet) {
	for i, m := range packet.Relays {
		if m.Phase == wire.ReadyAsEchoed || m.Phase == wire.Want {
			continue
		}
		id, digested := bundleOf(packet.Scope, m), p.harness.carriesDigest(packet.Scope, m)
		if known := p.harness.bundles[id]; digested && known != nil {
			m.Payload = known.payload
		}
		b := decodeBundle(p.Committee, id, m.Payload)
		contradict(p.Committee, b)
		if packet.Relays[i].Payload = encodeWhole(b); digested {
			sum := sha256.Sum256(packet.Relays[i].Payload)
			packet.Relays[i].Payload = sum[:]
		}
	}
	for _, m := range packet.Private {
		if m.Kind == wire.Rows || m.Kind == wire.Deal || m.Kind == wire.RowPoint {
			scramble(p.Rand, m.Data)
		}
	}
	for i, m := range packet.Decided {
		if subset, err := wire.DecodeSubset(p.Committee, m.Outcome); err == nil && !m.Part.Votes(packet.Scope.Kind) {
			subset[0].Value = otherValue(subset[0].Value)
			packet.Decided[i].Outcome = wire.EncodeSubset(subset)
		} else {
			m.Outcome[0] ^= 1
		}
	}
}

// contradict turns a bundle into its second version, which is as well formed.
func contradict(c messages.Committee, b *wire.Bundle) {
	rotate := func(s *messages.Set) { *s = (*s<<1 | *s>>(c.N-1)) & c.Everyone() }
	for i := range b.Payloads {
		b.Payloads[i] = otherValue(b.Payloads[i])
	}
	for i := range b.Ballots {
		b.Ballots[i].Bit ^= 1
		rotate(&b.Ballots[i].Senders)
	}
	for i := range b.Inputs {
		b.Inputs[i].Bit ^= 1
	}
	for i := range b.CoinSets {
		rotate(&b.CoinSets[i].Members)
	}
	for _, sets := range [][]wire.SessionSet{b.Confirmers, b.Monitors} {
		for i := range sets {
			rotate(&sets[i].Members)
		}
	}
	for _, r := range b.Reveals {
		slices.Reverse(r.Points)
	}
	for i := range b.Confirms {
		rotate(&b.Confirms[i].Members)
	}
	for _, r := range b.Rows {
		slices.Reverse(r.Row)
	}
}

func otherValue(value []byte) []byte {
	if len(value) == messages.MaxPayload {
		return value[1:]
	}
	return append(slices.Clone(value), '!')
}
