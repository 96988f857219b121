package explore

// Reliable broadcast: three honest processes and a faulty one, with payloads A and B.
//
//   - The faulty process has no state. Every message that it could send is always on offer to
//     everyone, so it may equivocate, repeat itself or stay silent.
//   - An honest message stays on offer once it is sent, so it too may come late or again.
//   - Processes affect each other only by what they say. So a state of the committee is what each
//     has said. Its successors come from a search of each process alone, over every order of the
//     messages on offer. Offers only grow, so that search includes the process's true past.
//   - Delivery ends an instance, so nothing more is fed to it.
//   - An honest origin sends A, since payloads are only compared.

import (
	"fmt"
	"testing"

	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/actors/internal/protocol/rb"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// word is an rb.Message that can be compared. The zero word is none.
type word struct {
	from    messages.ID
	phase   wire.Phase
	payload byte
}

func wordOf(m rb.Message) word {
	w := word{from: m.From, phase: m.Phase}
	if len(m.Payload) > 0 {
		w.payload = m.Payload[0]
	}
	return w
}

func (w word) String() string {
	switch w.phase {
	case 0:
		return "-"
	case wire.ReadyAsEchoed:
		return fmt.Sprintf("%d:READY(as echoed)", w.from)
	case wire.Want:
		return fmt.Sprintf("%d:WANT", w.from)
	case need:
		return "need"
	}
	return fmt.Sprintf("%d:%s(%c)", w.from, [...]string{wire.Send: "SEND", wire.Echo: "ECHO", wire.Ready: "READY", wire.Supply: "SUPPLY"}[w.phase], w.payload)
}

// said is all that one process has output.
type said struct {
	echo, ready word
	delivered   byte
}

type rbNotes struct {
	said
	heard [2]messages.Set // whose honest echo, and ready, has come
}

// rbState is one process's. There is one value for each key, which remembers its steps.
type rbState struct {
	process[rb.Input, rb.Output, rbNotes]
	after map[[2]word]*rbState
}

type rbModel struct {
	findings
	committee      messages.Committee
	origin, faulty messages.ID
	shortcut       bool
	pairs          bool // whether a step may bring two messages

	start  [n]*rbState
	states map[processKey[rbNotes]]*rbState
	alone  map[rbOffer]*rbAlone
}

// rbOffer is a process, and what the others have sent.
type rbOffer struct {
	to   messages.ID
	sent [n][2]word
}

// rbAlone is the search of one process.
type rbAlone struct {
	*rbModel
	batches [][2]word
	due     [2]messages.Set
	moves   map[said][]rbMove
	rests   map[said]bool // whether it can have said just that, with no honest mail to come
}

// rbMove is a process saying more, and one way to make it.
type rbMove struct {
	who messages.ID
	said
	how *path[[2]word]
}

func (m rbMove) String() string {
	var heard string
	for p := m.how; p != nil; p = p.Before {
		heard = fmt.Sprint(" ", p.Last, heard)
	}
	text := fmt.Sprintf("%d, given%s, has sent %v and %v", m.who, heard, m.echo, m.ready)
	if m.delivered != 0 {
		text += fmt.Sprintf(", and delivers %c", m.delivered)
	}
	return text
}

func (m *rbModel) step(s *rbState, batch [2]word) *rbState {
	var in rb.Input
	notes := s.notes
	for _, w := range batch {
		if w == (word{}) {
			continue
		}
		in.Messages = append(in.Messages, rb.Message{From: w.from, Phase: w.phase, Payload: []byte{w.payload}})
		switch {
		case w.from == m.faulty:
		case w.phase < wire.Ready:
			notes.heard[0] = notes.heard[0].With(w.from)
		default:
			notes.heard[1] = notes.heard[1].With(w.from)
		}
	}
	after, out := s.machine.step(in)
	if (out.Echo.Phase != 0 && notes.echo.phase != 0) || (out.Ready.Phase != 0 && notes.ready.phase != 0) {
		m.Add("one word", "%v: a second ECHO or READY after%v", m, after.past)
	}
	if out.Echo.Phase != 0 {
		notes.echo = wordOf(out.Echo)
	}
	if out.Ready.Phase != 0 {
		notes.ready = wordOf(out.Ready)
	}
	if out.Delivered {
		notes.delivered = out.Payload[0]
	}
	p := process[rb.Input, rb.Output, rbNotes]{after, notes}
	if m.states[p.key()] == nil {
		m.states[p.key()] = &rbState{p, map[[2]word]*rbState{}}
	}
	return m.states[p.key()]
}

func (*rbAlone) key(s *rbState) *rbState { return s }

func (a *rbAlone) events(s *rbState) [][2]word {
	if s.notes.delivered != 0 || s.notes.heard == a.due {
		a.rests[s.notes.said] = true
	}
	if s.notes.delivered != 0 {
		return nil
	}
	return a.batches
}

func (a *rbAlone) next(s *rbState, p *path[[2]word]) *rbState {
	after := s.after[p.Last]
	if after == nil {
		after = a.step(s, p.Last)
		s.after[p.Last] = after
	}
	if from, to := s.notes.said, after.notes.said; from != to {
		for _, move := range a.moves[from] {
			if move.said == to {
				return after
			}
		}
		a.moves[from] = append(a.moves[from], rbMove{said: to, how: p})
	}
	return after
}

// searchAlone returns what one process can do with what the others have sent.
func (m *rbModel) searchAlone(who messages.ID, all [n]said) *rbAlone {
	offer := rbOffer{to: who}
	for j := range m.honest().Without(who).All() {
		offer.sent[j-1] = [2]word{all[j-1].echo, all[j-1].ready}
	}
	if who == m.origin {
		offer.sent[who-1][0] = word{who, wire.Send, 'A'}
	}
	if a := m.alone[offer]; a != nil {
		return a
	}
	a := &rbAlone{rbModel: m, moves: map[said][]rbMove{}, rests: map[said]bool{}}
	words := []word{{m.faulty, wire.ReadyAsEchoed, 0}}
	for phase := wire.Send; phase <= wire.Ready; phase++ {
		words = append(words, word{m.faulty, phase, 'A'}, word{m.faulty, phase, 'B'})
	}
	for _, sent := range offer.sent {
		for i, w := range sent {
			if w != (word{}) {
				words, a.due[i] = append(words, w), a.due[i].With(w.from)
			}
		}
	}
	for _, w := range words {
		a.batches = append(a.batches, [2]word{w})
		for _, second := range words {
			if m.pairs && second != w {
				a.batches = append(a.batches, [2]word{w, second})
			}
		}
	}
	search(a, m.start[who-1])
	m.alone[offer] = a
	return a
}

func (m *rbModel) honest() messages.Set { return everyone.Without(m.faulty) }

func (m *rbModel) String() string {
	return fmt.Sprintf("origin %d, faulty %d, shortcut %t", m.origin, m.faulty, m.shortcut)
}

func (*rbModel) key(all [n]said) [n]said { return all }

func (m *rbModel) events(all [n]said) (moves []rbMove) {
	for j := range m.honest().All() {
		for _, move := range m.searchAlone(j, all).moves[all[j-1]] {
			move.who = j
			moves = append(moves, move)
		}
	}
	return moves
}

func (m *rbModel) next(all [n]said, p *path[rbMove]) [n]said {
	all[p.Last.who-1] = p.Last.said
	m.check(all, p)
	return all
}

func (m *rbModel) check(all [n]said, p *path[rbMove]) {
	delivered, atRest := map[byte]int{}, true
	for j := range m.honest().All() {
		delivered[all[j-1].delivered]++
		atRest = atRest && m.searchAlone(j, all).rests[all[j-1]]
	}
	if delivered['A'] > 0 && delivered['B'] > 0 {
		m.Add("agreement", "%v:%v", m, p)
	}
	if m.origin != m.faulty && (delivered['B'] > 0 || (atRest && delivered['A'] < quorum)) {
		m.Add("validity", "%v:%v", m, p)
	}
	if atRest && delivered[0] > 0 && delivered[0] < quorum {
		m.Add("totality", "%v: at rest after%v", m, p)
	}
}

// run returns the number of the committee's states plus that of the processes'.
func (m rbModel) run() int {
	m.states, m.alone = map[processKey[rbNotes]]*rbState{}, map[rbOffer]*rbAlone{}
	for j := range m.honest().All() {
		s := &rbState{after: map[[2]word]*rbState{}}
		s.machine.fresh = func() instance.Machine[rb.Input, rb.Output] {
			b := rb.New(m.committee, j, m.origin)
			if m.shortcut {
				b.DeliverOnEchoes()
			}
			return b
		}
		m.start[j-1] = m.step(s, [2]word{})
	}
	m.check([n]said{}, nil)
	return search(&m, [n]said{}) + len(m.states)
}

func TestBroadcast(t *testing.T) {
	run := func(origins, faulty messages.Set, pairs bool) func(findings) int {
		return func(found findings) (states int) {
			for origin := range origins.All() {
				for f := range faulty.All() {
					for _, shortcut := range []bool{false, true} {
						states += rbModel{findings: found, committee: four, origin: origin, faulty: f, shortcut: shortcut, pairs: pairs}.run()
					}
				}
			}
			return states
		}
	}
	// The machine only compares ids, so it matters only whether the origin is the faulty one.
	enumerate(t, "small", false, run(messages.SetOf(1), messages.SetOf(1, 2), false))
	enumerate(t, "pairs", true, run(messages.SetOf(1), messages.SetOf(1, 2), true))
	enumerate(t, "no symmetry", true, run(everyone, everyone, false))
}
