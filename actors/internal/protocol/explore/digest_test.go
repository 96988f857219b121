package explore

// The broadcast by digest: three honest processes and a faulty one, with payloads A and B. It is
// searched as RB is (see rb_test.go), with these differences:
//
//   - A process goes on after delivery, since it may be asked for the bytes.
//   - Its caller's need for the bytes is one more message on offer.
//   - An honest SUPPLY is on offer only in states that have asked for it, which is when it can exist.
//   - What is supplied to the faulty process is checked, and then left out of the state.

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"slices"
	"testing"

	"github.com/shunbft/shun/actors/internal/protocol/digestrb"
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/actors/internal/protocol/rb"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// need is the phase of the caller's word.
const need = wire.Supply + 1

func digestOf(payload byte) []byte {
	sum := sha256.Sum256([]byte{payload})
	return sum[:]
}

func digestWord(m rb.Message) word {
	if w := wordOf(m); m.Phase != wire.Echo && m.Phase != wire.Ready {
		return w
	}
	if bytes.Equal(m.Payload, digestOf('A')) {
		return word{m.From, m.Phase, 'A'}
	}
	return word{m.From, m.Phase, 'B'}
}

// digestSaid is all that one process has output.
type digestSaid struct {
	said
	certified    bool
	want, supply messages.Set
}

type digestNotes struct {
	digestSaid
	heard [need + 1]messages.Set // whose honest word has come, by phase
}

type digestState struct {
	process[digestrb.Input, digestrb.Output, digestNotes]
	after map[word]*digestState
}

type digestModel struct {
	findings
	origin, faulty messages.ID
	lies           []word

	start  [n]*digestState
	states map[processKey[digestNotes]]*digestState
	alone  map[string]*digestAlone
}

// digestAlone is the search of one process.
type digestAlone struct {
	*digestModel
	words []word
	due   [need + 1]messages.Set
	moves map[digestSaid][]digestMove
	rests map[digestSaid]bool
}

type digestMove struct {
	who messages.ID
	digestSaid
	how *path[word]
}

func (m digestMove) String() string {
	var heard []word
	for p := m.how; p != nil; p = p.Before {
		heard = append(heard, p.Last)
	}
	slices.Reverse(heard)
	return fmt.Sprintf("%d, given %v, has sent %v and %v, asked %v, supplied %v and delivered %q", m.who, heard, m.echo, m.ready, m.want, m.supply, m.delivered)
}

func (m *digestModel) step(s *digestState, w word) *digestState {
	in, notes := digestrb.Input{Fetch: w.phase == need}, s.notes
	switch w.phase {
	case 0, need:
	case wire.Echo, wire.Ready:
		in.Messages = []rb.Message{{From: w.from, Phase: w.phase, Payload: digestOf(w.payload)}}
	default:
		in.Messages = []rb.Message{{From: w.from, Phase: w.phase, Payload: []byte{w.payload}}}
	}
	if w.phase != 0 && w.from != m.faulty {
		notes.heard[w.phase] = notes.heard[w.phase].With(w.from)
	}
	after, out := s.machine.step(in)
	if out.Echo.Phase != 0 {
		notes.echo = digestWord(out.Echo)
	}
	if out.Ready.Phase != 0 {
		notes.ready = digestWord(out.Ready)
	}
	if out.Delivered {
		notes.delivered = out.Bytes[0]
	}
	if out.Supply != 0 && (notes.delivered == 0 || out.Bytes[0] != notes.delivered) {
		m.Add("supply", "%v: other bytes than those delivered after%v", m, after.past)
	}
	if out.Want != 0 && (notes.want != 0 || notes.heard[need] == 0) || out.Supply&notes.supply != 0 {
		m.Add("bytes once", "%v: a needless WANT or SUPPLY after%v", m, after.past)
	}
	notes.certified, notes.want, notes.supply = notes.certified || out.Certified, notes.want|out.Want, notes.supply|out.Supply.Without(m.faulty)
	p := process[digestrb.Input, digestrb.Output, digestNotes]{after, notes}
	if m.states[p.key()] == nil {
		m.states[p.key()] = &digestState{p, map[word]*digestState{}}
	}
	return m.states[p.key()]
}

func (*digestAlone) key(s *digestState) *digestState { return s }

func (a *digestAlone) events(s *digestState) []word {
	if s.notes.heard == a.due {
		a.rests[s.notes.digestSaid] = true
	}
	return slices.DeleteFunc(slices.Clone(a.words), func(w word) bool {
		return w.phase == wire.Supply && w.from != a.faulty && !s.notes.want.Has(w.from)
	})
}

func (a *digestAlone) next(s *digestState, p *path[word]) *digestState {
	if s.after[p.Last] == nil {
		s.after[p.Last] = a.step(s, p.Last)
	}
	after := s.after[p.Last]
	from, to := s.notes.digestSaid, after.notes.digestSaid
	if from != to && !slices.ContainsFunc(a.moves[from], func(m digestMove) bool { return m.digestSaid == to }) {
		a.moves[from] = append(a.moves[from], digestMove{digestSaid: to, how: p})
	}
	return after
}

// offered returns the honest words that are on offer to a process.
func (m *digestModel) offered(who messages.ID, all [n]digestSaid) []word {
	words := []word{{who, need, 0}}
	if who == m.origin {
		words = append(words, word{who, wire.Send, 'A'})
	}
	for j := range m.honest().Without(who).All() {
		words = append(words, all[j-1].echo, all[j-1].ready)
		if all[j-1].want.Has(who) {
			words = append(words, word{j, wire.Want, 0})
		}
		if all[j-1].supply.Has(who) {
			words = append(words, word{j, wire.Supply, all[j-1].delivered})
		}
	}
	return slices.DeleteFunc(words, func(w word) bool { return w == word{} })
}

func (m *digestModel) searchAlone(who messages.ID, all [n]digestSaid) *digestAlone {
	words := m.offered(who, all)
	var key []byte
	for _, w := range words {
		key = append(key, byte(w.from), byte(w.phase), w.payload)
	}
	if a := m.alone[string(key)]; a != nil {
		return a
	}
	a := &digestAlone{digestModel: m, moves: map[digestSaid][]digestMove{}, rests: map[digestSaid]bool{}}
	for _, w := range words {
		a.due[w.phase] = a.due[w.phase].With(w.from)
	}
	a.words = slices.Concat(words, m.lies)
	search(a, m.start[who-1])
	m.alone[string(key)] = a
	return a
}

func (m *digestModel) honest() messages.Set { return everyone.Without(m.faulty) }
func (m *digestModel) String() string       { return fmt.Sprintf("origin %d, faulty %d", m.origin, m.faulty) }

func (*digestModel) key(all [n]digestSaid) [n]digestSaid { return all }

func (m *digestModel) events(all [n]digestSaid) (moves []digestMove) {
	for j := range m.honest().All() {
		for _, move := range m.searchAlone(j, all).moves[all[j-1]] {
			move.who = j
			moves = append(moves, move)
		}
	}
	return moves
}

func (m *digestModel) next(all [n]digestSaid, p *path[digestMove]) [n]digestSaid {
	all[p.Last.who-1] = p.Last.digestSaid
	delivered, certified, atRest := map[byte]int{}, false, true
	for j := range m.honest().All() {
		delivered[all[j-1].delivered]++
		certified, atRest = certified || all[j-1].certified, atRest && m.searchAlone(j, all).rests[all[j-1]]
	}
	if delivered['A'] > 0 && delivered['B'] > 0 {
		m.Add("agreement", "%v:%v", m, p)
	}
	if m.origin != m.faulty && (delivered['B'] > 0 || atRest && delivered['A'] < quorum) {
		m.Add("validity", "%v:%v", m, p)
	}
	if atRest && certified && delivered[0] > 0 {
		m.Add("availability", "%v: at rest after%v", m, p)
	}
	return all
}

func (m digestModel) run() int {
	m.states, m.alone = map[processKey[digestNotes]]*digestState{}, map[string]*digestAlone{}
	for j := range m.honest().All() {
		s := &digestState{}
		s.machine.fresh = func() instance.Machine[digestrb.Input, digestrb.Output] { return digestrb.New(four, j, m.origin) }
		m.start[j-1] = m.step(s, word{})
	}
	return search(&m, [n]digestSaid{}) + len(m.states)
}

func TestDigestBroadcast(t *testing.T) {
	// Ids are only compared and counted round a ring, so the origin may as well be 1.
	enumerate(t, "small", false, func(found findings) int {
		lies := []word{{1, wire.Send, 'A'}, {1, wire.Send, 'B'}, {1, wire.Echo, 'A'}}
		return digestModel{findings: found, origin: 1, faulty: 1, lies: lies}.run()
	})
	enumerate(t, "every lie", true, func(found findings) (states int) {
		for f := range everyone.All() {
			lies := []word{{f, wire.ReadyAsEchoed, 0}, {f, wire.Want, 0}}
			for _, phase := range []wire.Phase{wire.Send, wire.Echo, wire.Ready, wire.Supply} {
				lies = append(lies, word{f, phase, 'A'}, word{f, phase, 'B'})
			}
			states += digestModel{findings: found, origin: 1, faulty: f, lies: lies}.run()
		}
		return states
	})
}
