package sim

import (
	"slices"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// garbage sends noise, and cut or damaged copies of its packets, beside the real
// ones. It also slips well-formed nonsense into its bundles, which gets past the
// decoder and reaches the protocols.
var garbageFault = Fault{Name: "garbage", New: func(p *Puppet) Behaviour {
	return Behaviour{
		Say: func(scope messages.Scope, part wire.Part, b *wire.Bundle) {
			if !part.Carries(scope.Kind) && p.Rand.IntN(2) == 0 {
				addNonsense(p, scope.Kind, part, b)
			}
			if len(b.Inputs) > 0 { // in front, since the first for an agreement counts
				some := messages.Set(p.Rand.Uint64()) & p.Committee.Everyone()
				b.Inputs = slices.Insert(b.Inputs, 0, wire.Inputs{Bit: messages.Bit(p.Rand.IntN(2)), Agreements: some})
			}
		},
		Send: func(to messages.ID, packet *wire.Packet) bool {
			// Only now and then, or the answers to damaged greetings would never end.
			if p.Rand.IntN(3) > 0 {
				return true
			}
			data := slices.Concat(packet.Encode()...)
			switch at := p.Rand.IntN(len(data)); p.Rand.IntN(4) {
			case 0:
				scramble(p.Rand, data)
			case 1:
				data = data[:at]
			default:
				scramble(p.Rand, data[at:at+1])
			}
			p.SendBytes(to, data)
			return true
		},
	}
}}

func addNonsense(p *Puppet, kind messages.Kind, part wire.Part, b *wire.Bundle) {
	everyone := p.Committee.Everyone()
	someone := func() messages.ID { return pick(p.Rand, everyone) }
	some := func() messages.Set { return messages.Set(p.Rand.Uint64()|p.Rand.Uint64())&everyone | 1 }
	round := messages.Round(1 + p.Rand.IntN(3))
	session := func(dealer, moderator messages.ID) wire.Session {
		return wire.Session{Sharing: wire.Sharing{Round: round, Dealer: someone()}, Dealer: dealer, Moderator: moderator}
	}
	if part.Votes(kind) {
		b.Ballots = append(b.Ballots, wire.Ballot{Round: round, Stage: wire.BallotStage(p.Rand.IntN(3)), Senders: some()})
	}
	if kind != messages.KindSharing {
		b.CoinSets = append(b.CoinSets, wire.CoinSet{Round: round, Stage: wire.CoinStage(p.Rand.IntN(3)), Members: some()})
	}
	if p.direct() {
		sharing := func() wire.Sharing { return wire.Sharing{Round: round, Dealer: someone()} }
		b.Confirms = append(b.Confirms, wire.SharingSet{Sharing: sharing(), Members: some()})
		b.Rows = append(b.Rows, wire.RowReveal{Sharing: sharing(), Row: make([]byte, p.Rand.IntN(10*(p.Committee.T+1)))})
		if p.Rand.IntN(4) == 0 {
			group := wire.Group{Sharing: wire.Sharing{Round: round, Dealer: p.Self}}
			for range p.Committee.N {
				group.Partners = append(group.Partners, some())
			}
			b.Groups = append(b.Groups, group)
		}
		if p.Rand.IntN(16) > 0 { // or else the paper's statements, which make the bundle malformed
			return
		}
	}
	b.Acks = append(b.Acks, session(someone(), someone()))
	b.Confirmers = append(b.Confirmers, wire.SessionSet{Session: session(someone(), someone()), Members: some()})
	b.Monitors = append(b.Monitors, wire.SessionSet{Session: session(someone(), p.Self), Members: some()})
	b.OKs = append(b.OKs, session(p.Self, someone()))
	monitors := some()
	b.Reveals = append(b.Reveals, wire.Reveal{
		Session: session(someone(), someone()), Monitors: monitors, Points: make([]byte, monitors.Len()*p.Rand.IntN(4)),
	})
}
