package dmm

import (
	"bytes"
	"slices"

	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// verdict is how an agreement ends. A process that decides tells all, and from
// then on only relays broadcasts, so that the others can see what it saw.
type verdict struct {
	decided, retired bool
	outcome          []byte
	announced        messages.Set // whose DECIDED has been taken
	claims           []claim
}

type claim struct {
	outcome []byte
	by      messages.Set
}

func (p *part) decide(outcome []byte, round messages.Round) {
	d, s := p.dmm, p.scope
	p.decided, p.outcome = true, outcome
	p.traceHolds()
	p.dropTables()
	trace(p, probe.Decided{Round: round, Outcome: outcome})
	s.outbox.all.Decided = append(s.outbox.all.Decided, wire.Decided{Part: p.index, Outcome: outcome})
	s.witness(outcome[:1])
	if p.index == 0 {
		d.counters.Decisions++
		s.progress = true
		if len(d.subscribers) > 0 {
			d.publish(decision(d.Committee, s.id, outcome))
		}
	} else if main := s.part(0); !main.decided {
		main.subsetNews().Decided[outcome[0]] |= messages.SetOf(messages.ID(p.index))
	}
	p.countDecided(d.Self, outcome)
}

// countDecided takes a process's DECIDED. Of t+1 equal ones, one is honest. Of n−t,
// t+1 are, and they will make everyone decide with no more help from here.
func (p *part) countDecided(from messages.ID, outcome []byte) {
	i := slices.IndexFunc(p.claims, func(c claim) bool { return bytes.Equal(c.outcome, outcome) })
	if i < 0 {
		i, p.claims = len(p.claims), append(p.claims, claim{outcome: outcome})
	}
	p.claims[i].by = p.claims[i].by.With(from)
	switch count, c := p.claims[i].by.Len(), p.dmm.Committee; {
	case !p.decided && count > c.T:
		p.decide(outcome, 0)
	case p.decided && count >= c.Quorum():
		p.stop()
		p.claims, p.scope.outbox.retry = nil, p.dmm.peers // to forget the mail kept for it
		trace(p, probe.Retired{})
	}
}
