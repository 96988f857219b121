package dmm

import (
	"slices"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// series is what callers have asked of a series of coins or sharings, and what has
// come of it.
type series struct {
	// asked is how many coins were asked for, or how many secrets were shared.
	asked messages.Round
	coins []messages.Bit

	openings map[wire.Sharing]*opening
	deferred []wire.Sharing // OPENs for sharings that are still past the horizon
}

type opening struct {
	asked, done, valid bool
	secret             []byte
}

// flip asks for one more coin. Each round starts after the last one's output.
func (p *part) flip() {
	p.asked++
	if int(p.started) == len(p.coins) {
		p.startCoin(p.started + 1)
	}
}

func (p *part) flipped(bit messages.Bit) {
	if p.kind() != messages.KindCoin {
		in := p.vote().news()
		in.Flipped, in.Coin = true, bit
		return
	}
	p.coins, p.scope.progress = append(p.coins, bit), true
	if p.started < p.asked {
		p.startCoin(p.started + 1)
	}
}

func (p *part) share(secret []byte) {
	p.asked++
	p.deal(p.asked, secret)
}

func (p *part) opening(id wire.Sharing) *opening {
	if p.openings == nil {
		p.openings = map[wire.Sharing]*opening{}
	}
	if p.openings[id] == nil {
		p.openings[id] = new(opening)
	}
	return p.openings[id]
}

// askToOpen broadcasts OPEN (A6).
func (p *part) askToOpen(id wire.Sharing) {
	p.opening(id).asked = true
	p.deferred = append(p.deferred, id)
	p.sayOpens()
}

func (p *part) sayOpens() {
	p.deferred = slices.DeleteFunc(p.deferred, func(id wire.Sharing) bool {
		if id.Round <= p.horizon {
			p.say.Opens = append(p.say.Opens, id)
		}
		return id.Round <= p.horizon
	})
}

// opened makes room for one more sharing by each dealer. In a series of sharings
// only this moves the horizon: it takes an honest caller, whereas a faulty dealer
// can get honest processes to speak of any sharing it likes.
func (p *part) opened() {
	p.horizon++
	p.roomDue = true
	p.sayOpens()
	p.horizonMoved()
}

func (p *part) keepSecret(id wire.Sharing, secret []byte, valid bool) {
	o := p.opening(id)
	o.done, o.valid, o.secret, p.scope.progress = true, valid, secret, true
}
