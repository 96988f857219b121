package sim

import (
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// sly-liar lies only about the points of faulty monitors, where no honest monitor can
// tell, and only if the dealer is faulty too or is the coalition's one victim. Were
// it not for admission (A4), the victim alone would shun it, and to no avail.
var slyLiarFault = Fault{Name: "sly-liar", New: func(p *Puppet) Behaviour {
	dealers := p.Faulty.With(pick(p.Plot, p.honest()))
	return Behaviour{Say: func(_ messages.Scope, _ wire.Part, b *wire.Bundle) {
		// To have something to lie about, it monitors with itself among the confirmers.
		for i, l := range b.Confirmers {
			if dealers.Has(l.Session.Dealer) {
				b.Confirmers[i].Members = l.Members.With(p.Self)
			}
		}
		for _, r := range b.Reveals {
			if dealers.Has(r.Session.Dealer) {
				for l := range (r.Monitors & p.Faulty).All() {
					scramble(p.Rand, r.Point(l))
				}
			}
		}
	}}
}}
