package sim

import (
	"slices"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// bad-dealer spoils what it deals, by one trick in each sharing.
var badDealerFault = Fault{Name: "bad-dealer", New: func(p *Puppet) Behaviour {
	victim, tricks := pick(p.Plot, p.honest()), map[wire.Sharing]trick{}
	trickIn := func(s wire.Sharing) trick {
		if _, chosen := tricks[s]; !chosen {
			tricks[s] = trick(p.Rand.IntN(int(trickCount)))
		}
		return tricks[s]
	}
	return Behaviour{
		Say: func(_ messages.Scope, _ wire.Part, b *wire.Bundle) {
			for _, g := range b.Groups {
				if trickIn(g.Sharing) == riggedGroup {
					rig(g, p.Committee)
				}
			}
		},
		Send: func(to messages.ID, packet *wire.Packet) bool {
			for i, m := range packet.Private {
				if m.Kind != wire.Rows && m.Kind != wire.Deal {
					continue
				}
				switch trick := trickIn(m.Session.Sharing); {
				case trick == secondDeal:
					m.Data = slices.Clone(m.Data)
					scramble(p.Rand, m.Data)
					p.Send(to, &wire.Packet{Scope: packet.Scope, Private: []wire.Private{m}})
				case trick == allInconsistent, trick == oneInconsistent && to == victim:
					scramble(p.Rand, m.Data)
				case trick == oddLength && to == victim:
					packet.Private[i].Data = append(m.Data, 0)
				case trick == otherLength && to == victim:
					packet.Private[i].Data = slices.Concat(m.Data, m.Data)
				}
			}
			return true
		},
	}
}}

type trick int

const (
	oneInconsistent trick = iota // the victim's polynomials fit nobody else's
	allInconsistent
	oddLength   // the victim's parts differ in length
	otherLength // the victim's parts are twice as long as the others'
	secondDeal  // two deals race each other
	riggedGroup // A5
	trickCount
)

// rig makes every G_j name all processes, so that they reach outside a G of n−t.
func rig(g wire.Group, c messages.Committee) {
	members := 0
	for j, partners := range g.Partners {
		if g.Partners[j] = 0; partners != 0 && members < c.Quorum() {
			g.Partners[j] = c.Everyone()
			members++
		}
	}
}
