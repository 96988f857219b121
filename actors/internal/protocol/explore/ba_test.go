package explore

// One round of binary agreement. Stages 0 to 2 are INPUT, VOTE and REVOTE. Beyond the reductions
// in view_test.go:
//
//   - Once a ballot counts, only its bit is noted. That makes more views fit a table, never fewer.
//   - An honest process casts its ballots by stage, and the DMM applies each origin's bundles in
//     order. So in the large search only the faulty sender's ballots may overtake its own.
//   - Tables are renamed to put the inputs 0 first. A process that asks for the coin lacks at most
//     one input. One renaming puts that sender between the 0s and the 1s, and keeps both its inputs.
//   - A decision ends an instance, so nothing more is fed to it.

import (
	"fmt"
	"testing"

	"github.com/shunbft/shun/actors/internal/protocol/ba"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

const baStages = 3

// bits holds who stands for 0 and for 1, by stage.
type bits [baStages][2]messages.Set

func (b *bits) covers(part *bits) bool {
	for stage := range b {
		if !b[stage][0].Covers(part[stage][0]) || !b[stage][1].Covers(part[stage][1]) {
			return false
		}
	}
	return true
}

func (v *view) bits(to *renaming) (b bits) {
	for stage := range b {
		b[stage] = [2]messages.Set{to.set[v.counted[stage]&^v.ones[stage]], to.set[v.ones[stage]]}
	}
	return b
}

func (v *view) majority(stage int, among messages.Set) messages.Bit {
	if 2*(v.ones[stage]&among).Len() > among.Len() {
		return 1
	}
	return 0
}

type baNotes struct {
	cast                    int // how many of its ballots of the round
	flipped, ended, decided bool
}

type baState = stagedState[baNotes]

type baEvent struct {
	ballots       []statement
	propose, coin bool
	bit           messages.Bit
	renamed       *renaming // ends a path that is noted for another view
}

func (e baEvent) String() string {
	switch {
	case e.renamed != nil:
		return e.renamed.String()
	case e.propose:
		return fmt.Sprint("propose ", e.bit)
	case e.coin:
		return fmt.Sprint("the coin is ", e.bit)
	}
	return fmt.Sprint(e.ballots)
}

// baOutcomes holds one path to each outcome that there is.
type baOutcomes struct {
	flip     *path[baEvent]
	decide   [2]*path[baEvent]
	estimate [2][2]*path[baEvent] // by the coin, and then the estimate
}

type baModel struct {
	staged[ba.Input, ba.Output]
	outcomes map[bits]*baOutcomes
	views    []bits // the keys of outcomes with the inputs 0 first, in a fixed order
}

func (*baModel) key(s baState) stagedKey[baNotes] { return s.key() }

func (m *baModel) events(s baState) (events []baEvent) {
	if s.notes.decided {
		return nil
	}
	for bit := range messages.Bit(2) {
		if s.notes.cast == 0 {
			events = append(events, baEvent{propose: true, bit: bit})
		}
		if s.notes.flipped && !s.notes.ended {
			events = append(events, baEvent{coin: true, bit: bit})
		}
	}
	for _, batch := range m.batches(&s.view) {
		events = append(events, baEvent{ballots: batch})
	}
	m.checkSeconds(s.machine, &s.view, s.how)
	return events
}

func baInput(spare ba.Input, batch []statement) ba.Input {
	in := ba.Input{Ballots: spare.Ballots[:0]}
	for _, s := range batch {
		b := wire.Ballot{Round: 1, Stage: wire.BallotStage(s.stage), Bit: s.bit, Senders: s.names}
		in.Ballots = append(in.Ballots, ba.Ballot{From: s.from, Ballot: b})
	}
	return in
}

func (m *baModel) next(s baState, p *path[baEvent]) baState {
	v, notes := &s.view, &s.notes
	v.take(p.Last.ballots)
	for stage := 1; stage < baStages; stage++ {
		for j := range v.counted[stage].All() {
			if v.majority(stage-1, v.names[stage][j-1]) == 1 {
				v.ones[stage] = v.ones[stage].With(j)
			}
			v.names[stage][j-1] = 0
		}
	}
	in := m.news(p.Last.ballots)
	in.Propose, in.Proposal, in.Flipped, in.Coin = p.Last.propose, p.Last.bit, p.Last.coin, p.Last.bit
	key, as := v.lowest(renamings)
	after, out := m.step(s.machine, in, as)
	s.machine, s.viewKey, s.how = after, key, p
	checkBlame(m.findings, p.Last.ballots, out.Faults, p)
	for _, b := range out.Ballots {
		if b.Round == 2 && p.Last.coin {
			notes.ended = true
			m.keep(v, p, func(o *baOutcomes) **path[baEvent] { return &o.estimate[p.Last.bit][b.Bit] })
			continue
		}
		stage, bit := int(b.Stage), p.Last.bit
		if stage > 0 {
			bit = v.majority(stage-1, b.Senders)
		}
		if b.Round != 1 || stage != notes.cast || b.Bit != bit || b.Senders.Len() < m.least[stage] || !v.counts(stage, b.Senders) {
			m.Add("progress", "others will not count %+v as that, after%v", b, p)
		}
		notes.cast++
	}
	if out.Flip != 0 {
		notes.flipped = true
		m.keep(v, p, func(o *baOutcomes) **path[baEvent] { return &o.flip })
	}
	if out.Decided {
		notes.decided = true
		m.keep(v, p, func(o *baOutcomes) **path[baEvent] { return &o.decide[out.Bit] })
		return s
	}
	if (notes.cast > 0 && v.counted[notes.cast-1].Len() >= quorum && !notes.flipped) || (p.Last.coin && !notes.ended) {
		m.Add("progress", "it is stuck after%v", p)
	}
	// Whoever decides falls silent, so the ballots that it decided on must make all others decide.
	if b := v.bits(as); max(b[0][0].Len(), b[0][1].Len(), b[1][0].Len(), b[1][1].Len()) >= quorum {
		m.Add("progress", "it does not decide after%v", p)
	}
	return s
}

func keepFirst(kept **path[baEvent], p *path[baEvent]) {
	if *kept == nil {
		*kept = p
	}
}

// keep notes one outcome for each renaming of a view.
func (m *baModel) keep(v *view, p *path[baEvent], outcome func(*baOutcomes) **path[baEvent]) {
	for i, to := range renamings {
		b := v.bits(to)
		if m.outcomes[b] == nil {
			m.outcomes[b] = new(baOutcomes)
			if firstOne := b[0][1] & -b[0][1]; firstOne == 0 || b[0][0] < firstOne {
				m.views = append(m.views, b)
			}
		}
		if kept := outcome(m.outcomes[b]); *kept == nil {
			*kept = p.Then(baEvent{renamed: to})
		} else if i == 0 {
			return // all were noted together
		}
	}
}

// checkTable checks what processes can output together. It returns, for each value of the coin,
// a path that ends with the other bit in spite of it, if there is one.
func (m *baModel) checkTable(table *bits) (defies [2]*path[baEvent]) {
	var decide, hold [2]*path[baEvent] // hold is to decide a bit, or take it into the next round
	for i := range m.views {
		if !table.covers(&m.views[i]) {
			continue
		}
		o := m.outcomes[m.views[i]]
		for bit := range 2 {
			keepFirst(&decide[bit], o.decide[bit])
			for _, p := range [...]*path[baEvent]{o.decide[bit], o.estimate[1-bit][bit]} {
				keepFirst(&defies[1-bit], p)
				keepFirst(&hold[bit], p)
			}
			keepFirst(&hold[bit], o.estimate[bit][bit])
		}
	}
	if decide[0] != nil && decide[1] != nil {
		m.Add("agreement", "one decides 0 after%v\nand one 1 after%v", decide[0], decide[1])
	}
	for bit := range 2 {
		other := hold[1-bit]
		if other != nil && decide[bit] != nil {
			m.Add("locking", "one decides %d after%v\nand one ends with the other bit after%v", bit, decide[bit], other)
		}
		if other != nil && table[0][bit].Len() >= quorum {
			m.Add("validity", "%v put in %d, and one ends with the other bit after%v", table[0][bit], bit, other)
		}
	}
	return defies
}

// checkTables also checks binding: when the first process asks for the coin, one of its values is
// already sure to give every process that same estimate, whatever is said afterwards.
func (m *baModel) checkTables() {
	defied := make([][2]*path[baEvent], len(m.views))
	for zeros := range n + 1 {
		inputs := messages.Set(1)<<zeros - 1
		for _, votes := range setsOf(0) {
			for _, revotes := range setsOf(0) {
				table := bits{{inputs, everyone &^ inputs}, {votes, everyone &^ votes}, {revotes, everyone &^ revotes}}
				defies := m.checkTable(&table)
				for i := range m.views {
					if table.covers(&m.views[i]) {
						keepFirst(&defied[i][0], defies[0])
						keepFirst(&defied[i][1], defies[1])
					}
				}
			}
		}
	}
	for i, d := range defied {
		if flip := m.outcomes[m.views[i]].flip; flip != nil && d[0] != nil && d[1] != nil {
			m.Add("binding", "one asks for the coin after%v\nyet one can defy a 0 after%v\nor a 1 after%v", flip, d[0], d[1])
		}
	}
}

// baRound searches every order, or only those in which each ballot counts as it comes.
func baRound(early bool) func(findings) int {
	return func(found findings) int {
		m := &baModel{staged: newStaged(found, ba.New(four, messages.CoinAlways), baInput), outcomes: map[bits]*baOutcomes{}}
		m.early, m.inOrder = early, early
		for j := range everyone.All() {
			m.statements[0][j-1] = []statement{{from: j, bit: 0}, {from: j, bit: 1}}
		}
		for stage := 1; stage < baStages; stage++ {
			m.least[stage] = leastTaken(func(s messages.Set) bool {
				_, out := m.step(m.start, m.news([]statement{{stage: stage, from: 1, names: s}}), renamings[0])
				return len(out.Faults) == 0
			})
			m.offer(stage, everyone, setsOf(0)...)
		}
		states := search(m, baState{machine: m.start})
		m.checkTables()
		return states
	}
}

func TestAgreementRound(t *testing.T) {
	enumerate(t, "small", false, baRound(false))
	enumerate(t, "every order", true, baRound(true))
}
