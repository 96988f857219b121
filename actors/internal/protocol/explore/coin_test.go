package explore

// A round of the coin, until it opens. Stage 0 is a complete sharing, and stages 1 to 3 are
// ATTACH, ACCEPT and SUPPORT. Beyond the reductions in view_test.go:
//
//   - Until the round opens, later stages see of the sharings and ATTACH only who is attached. So
//     one search covers every T and every order of completion, as far as ACCEPT. The other fixes T,
//     and has all sharings complete. There an ATTACH stands for its sender becoming attached, which
//     any number may do at any time, or never.
//   - The first of those renames nobody, because the four-byte variant picks its T by id.
//   - The cover and H are output once, on opening, so the search ends there.

import (
	"fmt"
	"slices"
	"testing"

	"github.com/shunbft/shun/actors/internal/protocol/coin"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

const (
	attach = iota + 1
	accept
	support

	core = 3 // ⌈((n−t)² − nt)/(n−2t)⌉
)

// coinState notes whether the machine has acted on each stage: the last by opening.
type coinState = stagedState[[maxStages]bool]

// table is the ACCEPTs and the SUPPORTs.
type table [2]row

type opening struct {
	cover, heard messages.Set
	how          *path[[]statement]
	renamed      *renaming
}

func (o opening) String() string { return fmt.Sprintf("%v\n    %v", o.how, o.renamed) }

type coinModel struct {
	staged[coin.Input, coin.Output]
	renamings []*renaming
	openings  map[table][]opening // by the statements that counted
	senders   [][2]messages.Set   // of the keys of openings
}

func newCoinModel(found findings, variant coin.Variant, early bool, among []*renaming) *coinModel {
	m := &coinModel{staged: newStaged(found, coin.New(four, variant, 1), coinInput), renamings: among, openings: map[table][]opening{}}
	m.early = early
	for stage := attach; stage <= support; stage++ {
		m.least[stage] = leastTaken(func(s messages.Set) bool {
			_, out := m.step(m.start, m.news([]statement{{stage: stage, from: 1, names: s}}), renamings[0])
			return len(out.Faults) == 0
		})
	}
	m.offer(0, everyone, 0)
	return m
}

func coinInput(spare coin.Input, batch []statement) coin.Input {
	in := coin.Input{Statements: spare.Statements[:0]}
	for _, s := range batch {
		if s.stage == 0 {
			in.Completed = in.Completed.With(s.from)
		} else {
			in.Statements = append(in.Statements, coin.Statement{From: s.from, Stage: wire.CoinStage(s.stage - attach), Members: s.names})
		}
	}
	return in
}

func (*coinModel) key(s coinState) stagedKey[[maxStages]bool] { return s.key() }

func (m *coinModel) events(s coinState) [][]statement {
	if s.notes[support] {
		return nil
	}
	m.checkSeconds(s.machine, &s.view, s.how)
	return m.batches(&s.view)
}

func (m *coinModel) next(s coinState, p *path[[]statement]) coinState {
	v, passed := &s.view, &s.notes
	v.take(p.Last)
	key, as := v.lowest(m.renamings)
	after, out := m.step(s.machine, m.news(p.Last), as)
	s.machine, s.viewKey, s.how = after, key, p
	checkBlame(m.findings, p.Last, out.Faults, p)
	for before, set := range out.State {
		if set == 0 {
			continue
		}
		if passed[before] || set.Len() < m.least[before+1] || !v.counts(before+1, set) {
			m.Add("progress", "others will not count %v at stage %d, after%v", set, before+1, p)
		}
		passed[before] = true
	}
	for j := range out.State[wire.Accept].All() {
		if v.names[attach][j-1].Len() <= faults {
			m.Add("hiding", "it accepts %d, whose value may have no honest dealer, after%v", j, p)
		}
	}
	if out.Opened {
		passed[support] = true
		m.keep(v, out, p)
	} else if out.Reconstruct != 0 {
		m.Add("hiding", "it reconstructs before it opens, after%v", p)
	}
	for stage := range maxStages {
		if !passed[stage] && v.counted[stage].Len() >= quorum {
			m.Add("progress", "it is stuck after%v", p)
		}
	}
	return s
}

// keep notes an opening for each renaming of a view.
func (m *coinModel) keep(v *view, out *coin.Output, p *path[[]statement]) {
	accepts, supports := v.names[accept].only(v.counted[accept]), v.names[support].only(v.counted[support])
	for i, to := range m.renamings {
		seen, o := table{to.row(accepts), to.row(supports)}, opening{to.set[out.Cover], to.set[out.Heard], p, to}
		if !slices.ContainsFunc(m.openings[seen], func(k opening) bool { return k.cover == o.cover && k.heard == o.heard }) {
			m.openings[seen] = append(m.openings[seen], o)
		} else if i == 0 {
			return // all were noted together
		}
		if senders := [2]messages.Set{to.set[v.counted[accept]], to.set[v.counted[support]]}; !slices.Contains(m.senders, senders) {
			m.senders = append(m.senders, senders)
		}
	}
}

// checkTable checks all the ways to open on one table.
func (m *coinModel) checkTable(accepts, supports row) {
	var all []opening
	for _, senders := range m.senders {
		all = append(all, m.openings[table{accepts.only(senders[0]), supports.only(senders[1])}]...)
	}
	shared, narrowing := everyone, []opening{}
	for _, a := range all {
		if !a.heard.Covers(shared) {
			shared, narrowing = shared&a.heard, append(narrowing, a)
		}
		for _, b := range all {
			if !b.cover.Covers(a.heard) {
				m.Add("cover", "one has H = %v after%v\nand one the cover %v after%v", a.heard, a, b.cover, b)
			}
		}
	}
	if shared.Len() < core {
		m.Add("core", "only %v are in every H, after %v", shared, narrowing)
	}
}

// coinOpenings searches every order, or only the smallest sets, each counting as it comes.
func coinOpenings(early bool) func(findings) int {
	return func(found findings) int {
		m := newCoinModel(found, coin.NBytes, early, renamings)
		m.offer(attach, everyone, everyone)
		var taken [maxStages][]messages.Set
		for stage := accept; stage <= support; stage++ {
			tooLarge := func(s messages.Set) bool { return !early && s.Len() > m.least[stage] }
			taken[stage] = slices.DeleteFunc(setsOf(m.least[stage]), tooLarge)
			m.offer(stage, everyone, slices.DeleteFunc(setsOf(0), tooLarge)...)
		}
		complete := []statement{{from: 1}, {from: 2}, {from: 3}, {from: 4}}
		states := search(m, m.next(coinState{machine: m.start}, &path[[]statement]{Last: complete}))
		allSupports := rows(taken[support])
		for _, accepts := range rows(taken[accept]) {
			if !accepts.first() {
				continue
			}
			for _, supports := range allSupports {
				m.checkTable(accepts, supports)
			}
		}
		return states
	}
}

// coinAttachments lets some processes attach any set, and the rest the set of all.
func coinAttachments(early bool, free messages.Set) func(findings) int {
	return func(found findings) (states int) {
		for _, variant := range []coin.Variant{coin.NBytes, coin.FourBytes} {
			m := newCoinModel(found, variant, early, renamings[:1])
			m.offer(attach, free, setsOf(0)...)
			m.offer(attach, everyone&^free, everyone)
			states += search(m, coinState{machine: m.start})
		}
		return states
	}
}

func TestCoin(t *testing.T) {
	enumerate(t, "small", false, coinOpenings(false))
	enumerate(t, "small attach", false, coinAttachments(false, messages.SetOf(1)))
	enumerate(t, "every order", true, coinOpenings(true))
	enumerate(t, "attach", true, coinAttachments(true, everyone))
}
