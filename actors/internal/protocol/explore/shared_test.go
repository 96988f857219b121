package explore

// The first inputs of agreements that share their broadcasts.
//
//   - A decision here rests on no other process's state, so one process is searched. Each decision is
//     held against every choice of the faulty sender that fits what the process has been told.
//   - The others are sure to be delivered only what an honest sender has sent, and what this process
//     has been delivered. Those inputs alone must make an agreement decide the same bit, and
//     TestAgreementRound shows that no vote can then end otherwise.
//   - The machine counts each agreement by itself, so all inputs are for one.
//   - Each sender may send, and be delivered, either bit, in any order and more than once. News
//     comes alone or in pairs.

import (
	"fmt"
	"testing"

	"github.com/shunbft/shun/actors/internal/protocol/ba"
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

const sharedSelf, sharedAgreement messages.ID = 1, 2

type sharedNews struct {
	from      messages.ID
	bit       messages.Bit
	delivered bool
}

func (e sharedNews) String() string {
	return fmt.Sprintf("%d's %d is %s", e.from, e.bit, map[bool]string{false: "sent", true: "delivered"}[e.delivered])
}

// sharedNotes holds each sender's first bit of each kind, and what the process has put out.
type sharedNotes struct {
	sent, delivered, passed [2]messages.Set
	proposed, decided       bool
}

type sharedState = process[ba.SharedInput, ba.SharedOutput, sharedNotes]

type sharedModel struct {
	findings
	pairs bool
}

func (*sharedModel) key(s sharedState) processKey[sharedNotes] { return s.key() }

func (m *sharedModel) events(s sharedState) (events [][]sharedNews) {
	var all []sharedNews
	for from := range everyone.All() {
		for bit := range messages.Bit(2) {
			if from == sharedSelf && s.notes.sent[1-bit].Has(from) {
				continue
			}
			all = append(all, sharedNews{from, bit, false})
			if from != sharedSelf || s.notes.sent[bit].Has(from) {
				all = append(all, sharedNews{from, bit, true})
			}
		}
	}
	for _, first := range all {
		events = append(events, []sharedNews{first})
		for _, second := range all {
			if m.pairs && (first.from != sharedSelf || second.from != sharedSelf) {
				events = append(events, []sharedNews{first, second})
			}
		}
	}
	return events
}

func (m *sharedModel) next(s sharedState, p *path[[]sharedNews]) sharedState {
	v := &s.notes
	var in ba.SharedInput
	for _, e := range p.Last {
		list, notes := &in.Sent, &v.sent
		if e.delivered {
			list, notes = &in.Delivered, &v.delivered
		}
		*list = append(*list, ba.Inputs{From: e.from, Inputs: wire.Inputs{Bit: e.bit, Agreements: messages.SetOf(sharedAgreement)}})
		if !notes[1-e.bit].Has(e.from) {
			notes[e.bit] = notes[e.bit].With(e.from)
		}
	}
	var out ba.SharedOutput
	s.machine, out = s.machine.step(in)
	for bit := range messages.Bit(2) {
		if out.Decided[bit] == 0 {
			continue
		}
		if v.decided || out.Decided[bit] != messages.SetOf(sharedAgreement) {
			m.Add("one decision", "it decides %v after%v", out.Decided, p)
		}
		v.decided = true
		m.checkOthers(v, bit, p)
	}
	for _, news := range out.Divided {
		m.pass(v, news, p)
	}
	m.checkProgress(v, p)
	return s
}

// checkOthers gives an agreement the least that every honest process will be delivered.
func (m *sharedModel) checkOthers(v *sharedNotes, decided messages.Bit, p *path[[]sharedNews]) {
	twoFaced := v.sent[0]&v.delivered[1] | v.sent[1]&v.delivered[0]
	for faulty := range everyone.Without(sharedSelf).All() {
		if twoFaced.Without(faulty) != 0 {
			continue
		}
		var in ba.Input
		for bit := range messages.Bit(2) {
			for from := range (v.delivered[bit] | v.sent[bit].Without(faulty)).All() {
				in.Ballots = append(in.Ballots, ba.Ballot{From: from, Ballot: wire.Ballot{Round: 1, Stage: wire.Input, Bit: bit}})
			}
		}
		var out ba.Output
		if ba.New(four, messages.CoinAlways).Step(&in, &out); !out.Decided || out.Bit != decided {
			m.Add("agreement", "with %d faulty, the others need not decide %d after%v", faulty, decided, p)
		}
	}
}

func (m *sharedModel) pass(v *sharedNotes, news ba.Divided, p *path[[]sharedNews]) {
	ok := news.Agreement == sharedAgreement && !news.Flipped
	for _, b := range news.Ballots {
		ok = ok && b.Round == 1 && b.Stage == wire.Input && (v.delivered[b.Bit] &^ v.passed[b.Bit]).Has(b.From)
		v.passed[b.Bit] = v.passed[b.Bit].With(b.From)
	}
	if news.Propose {
		ok, v.proposed = ok && !v.proposed && v.sent[news.Proposal].Has(sharedSelf), true
	}
	if !ok {
		m.Add("passing on", "it passes on %v after%v", news, p)
	}
}

func (m *sharedModel) checkProgress(v *sharedNotes, p *path[[]sharedNews]) {
	if v.decided {
		return
	}
	for bit := range 2 {
		if v.delivered[bit].Len() >= quorum || v.sent[bit] == everyone && v.delivered[1-bit] == 0 {
			m.Add("progress", "it has not decided %d after%v", bit, p)
		}
	}
	if (v.delivered[0]|v.delivered[1]).Len() >= quorum && (v.passed != v.delivered || v.proposed != (v.sent[0]|v.sent[1]).Has(sharedSelf)) {
		m.Add("progress", "its agreement lacks news after%v", p)
	}
}

func sharedInputs(pairs bool) func(findings) int {
	return func(found findings) int {
		return search(&sharedModel{found, pairs}, sharedState{machine: machine[ba.SharedInput, ba.SharedOutput]{
			fresh: func() instance.Machine[ba.SharedInput, ba.SharedOutput] { return ba.NewShared(four, sharedSelf) },
		}})
	}
}

func TestSharedInputs(t *testing.T) {
	enumerate(t, "small", false, sharedInputs(false))
	enumerate(t, "pairs", true, sharedInputs(true))
}
