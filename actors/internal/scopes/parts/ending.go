package parts

import (
	"bytes"
	"slices"

	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// ending is how an agreement ends. A process that decides tells all, and from
// then on only relays broadcasts, so that the others can see what it saw.
type ending struct {
	decided, retired bool
	outcome          []byte
	announced        messages.Set // whose DECIDED has been taken
	tallies          []tally
}

type tally struct {
	outcome []byte
	by      messages.Set
}

// Outcome returns what the part has decided, if it has.
func (p *Part) Outcome() (outcome []byte, decided bool) { return p.outcome, p.decided }

// Retired reports whether the part has decided, and its peers need no more of it.
func (p *Part) Retired() bool { return p.retired }

// Decide ends the part with an outcome, which the ballots of a round led to, if any did.
func (p *Part) Decide(outcome []byte, round messages.Round) {
	p.decided, p.outcome = true, outcome
	p.onlyRelay()
	probe.Emit(p.tracer, probe.Decided{Round: round, Outcome: outcome})
	p.scope.cfg.Host.Announce(wire.Decided{Part: p.index, Outcome: outcome})
	p.scope.cfg.Host.Said(outcome[:1])
	p.role.Decided(outcome)
	p.countDecided(p.scope.process.Self, outcome)
}

// countDecided takes a process's DECIDED. Of t+1 equal ones, one is honest. Of n−t,
// t+1 are, and they will make everyone decide with no more help from here.
func (p *Part) countDecided(from messages.ID, outcome []byte) {
	i := slices.IndexFunc(p.tallies, func(t tally) bool { return bytes.Equal(t.outcome, outcome) })
	if i < 0 {
		i, p.tallies = len(p.tallies), append(p.tallies, tally{outcome: outcome})
		if from != p.scope.process.Self {
			p.tallies[i].outcome = bytes.Clone(outcome) // lest it keep its packet alive
		}
	}
	p.tallies[i].by = p.tallies[i].by.With(from)
	switch count, c := p.tallies[i].by.Len(), p.scope.process.Committee; {
	case !p.decided && count > c.T:
		p.Decide(p.tallies[i].outcome, 0)
	case p.decided && count >= c.Quorum():
		p.stop()
		p.tallies = nil
		p.scope.cfg.Host.Retire(p.index)
		probe.Emit(p.tracer, probe.Retired{})
	}
}
