package paperscheme_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/scopes/scopetest"
	"github.com/shunbft/shun/field"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
	"github.com/shunbft/shun/poly"
)

func TestA7ADealInASeriesWaitsForTheRows(t *testing.T) {
	s, id := scopetest.NewScript(t, scopetest.Four, messages.KindSharing), scopetest.Nth(1)
	s.SendPrivate(2, wire.Deal, scopetest.Watched(id), append(bytes.Repeat(scopetest.Truth, 5), 0, 0))
	require.Empty(t, s.Statements().Acks)
	s.SendRows(id)
	assert.Contains(t, s.Statements().Acks, scopetest.Watched(id))
}

// Process 4 starts its sessions in sharings that process 1 has not dealt yet, to get into 2's L
// while 2 still trusts it. 2 shuns it in the first. The others are dealt after that.
func TestA7EarlyDealsSpoilNoSharingThatIsDealtAfterTheShunning(t *testing.T) {
	const count = 4
	for firstRules, want := range map[bool]int{true: count - 1, false: 0} {
		e := &earlyDealer{Adversary: scopetest.NewAdversary(t, scopetest.Config{FirstRules: firstRules})}
		e.Network = e.Network[:3]
		e.dealAhead(count)
		e.spoil(t, 1)
		require.Equal(t, scopetest.Fourth, e.Network[1].Status().Shunned)
		spoiled := 0
		for round := messages.Round(2); round <= count; round++ {
			if e.spoil(t, round) {
				spoiled++
			}
		}
		assert.Equal(t, want, spoiled, "under the first rules: %v", firstRules)
	}
}

const earlySecret = "a secret"

var (
	earlySeries = scopetest.Named(messages.KindSharing, "s")
	zeroPoint   = make([]byte, 2*len(earlySecret))
)

// earlyDealer plays process 4, and reads only that one's mail.
type earlyDealer struct {
	*scopetest.Adversary
	rows []byte
	seq  wire.Seq
}

func inner(round messages.Round, dealer, moderator messages.ID) wire.Session {
	return wire.Session{Sharing: wire.Sharing{Round: round, Dealer: 1}, Dealer: dealer, Moderator: moderator}
}

// dealAhead deals zeros to process 2, in the sessions that 1 and 3 will moderate.
func (e *earlyDealer) dealAhead(count messages.Round) {
	e.tellAll(wire.Packet{Notice: wire.Called, Rooms: []wire.Room{{Horizon: count, Applied: make([]wire.Seq, 4)}}})
	var b wire.Bundle
	for round := messages.Round(1); round <= count; round++ {
		for _, moderator := range []messages.ID{1, 3} {
			s := inner(round, 4, moderator)
			e.send(2, wire.Deal, s, bytes.Repeat(zeroPoint, 6))
			e.send(4-moderator, wire.Deal, s, bytes.Repeat(zeroPoint, 6))
			e.send(2, wire.Point, s, zeroPoint)
			b.Acks, b.Admits = append(b.Acks, s), append(b.Admits, scopetest.Sets(scopetest.Four.Everyone(), s)...)
		}
	}
	e.say(b)
	e.run()
}

// spoil has process 1 deal and all reconstruct, and reports whether the dealer itself got ⊥.
func (e *earlyDealer) spoil(t *testing.T, round messages.Round) bool {
	shared := e.Network[0].Ask(messages.Share{Series: earlySeries.Name, Secret: []byte(earlySecret)})
	e.run(func(m scopetest.Letter) bool { return m.From != 4 }) // until 4 has its rows
	statements, reveals := e.finishSessions(round)
	e.say(statements)
	late := func(m scopetest.Letter) bool {
		return m.To == 2 && slices.ContainsFunc(m.Private, func(p wire.Private) bool { return p.Kind == wire.Rows })
	}
	e.run(late)
	e.run()
	e.say(wire.Bundle{Reveals: reveals})
	e.run()

	calls := e.AskAll(messages.Reconstruct{Sharing: shared.Reply.(messages.Sharing)})
	e.run(e.RevealsTo(messages.SetOf(1), 3), e.RevealsTo(messages.SetOf(3), 1))
	e.run()
	require.Equal(t, earlySecret, string(calls[1].Reply.(messages.Secret).Bytes))
	return !calls[0].Reply.(messages.Secret).Valid
}

// finishSessions deals the true rows to the moderators, on lines that are zero at 2.
func (e *earlyDealer) finishSessions(round messages.Round) (b wire.Bundle, reveals []wire.Reveal) {
	g, h := poly.New(1, e.rows[:len(e.rows)/2]), poly.New(1, e.rows[len(e.rows)/2:])
	owed := func(to messages.ID) []byte { return slices.Concat(at(g, to), at(h, to)) }
	for _, m := range []messages.ID{1, 3} {
		s, f, trio := inner(round, 4, m), zeroAtTwo(owed(m)), messages.SetOf(m, 2, 4)
		own := zeroAtTwo(at(f, m))
		points := [][]byte{zeroPoint, zeroPoint, zeroPoint, at(zeroAtTwo(at(f, 4)), m)}
		points[m-1] = at(own, m)
		e.send(m, wire.Deal, s, slices.Concat(points...), own.Bytes(), f.Bytes())
		e.send(m, wire.Point, s, at(own, 4))
		e.send(m, wire.Share, s, at(f, 4))
		b.Confirmers, b.OKs = append(b.Confirmers, scopetest.Sets(trio, s)...), append(b.OKs, s)
		b.Monitors = append(b.Monitors, scopetest.Sets(messages.SetOf(1, 2, 3), inner(round, m, 4))...)

		// The lie is another f, the same at the moderator. Only monitor 2 can tell.
		lie := wire.Reveal{Session: s, Monitors: trio}
		for monitor := range trio.All() {
			value := at(f, monitor)
			value[0] ^= field.Mul(byte(m)^4, field.Mul(byte(monitor^m), field.Inv(byte(m))))
			lie.Points = append(lie.Points, at(zeroAtTwo(value), 4)...)
		}
		reveals = append(reveals, lie)
	}

	// The session that it moderates itself is true, with constant polynomials.
	s, value, trio := inner(round, 4, 4), owed(4), messages.SetOf(1, 3, 4)
	for _, m := range []messages.ID{1, 3} {
		e.send(m, wire.Deal, s, bytes.Repeat(value, 5), zeroPoint)
		e.send(m, wire.Point, s, value)
	}
	sets := scopetest.Sets(trio, s)
	b.Admits, b.Acks, b.OKs = sets, []wire.Session{s}, append(b.OKs, s)
	b.Confirmers, b.Monitors = append(b.Confirmers, sets...), append(b.Monitors, sets...)
	return b, append(reveals, wire.Reveal{Session: s, Monitors: trio, Points: bytes.Repeat(value, 3)})
}

func (e *earlyDealer) run(delays ...scopetest.Delay) {
	mine := func(m scopetest.Letter) bool { return m.To == 4 }
	e.Run(append(delays, mine)...)
	for _, m := range e.Mail {
		for _, p := range m.Private {
			if mine(m) && p.Kind == wire.Rows {
				e.rows = p.Data
			}
		}
	}
	e.Mail = slices.DeleteFunc(e.Mail, mine)
}

func (e *earlyDealer) tell(to messages.ID, p wire.Packet) {
	p.Scope = earlySeries
	e.Mail = append(e.Mail, scopetest.Letter{From: 4, To: to, Packet: p})
}

func (e *earlyDealer) tellAll(p wire.Packet) {
	for _, n := range e.Network {
		e.tell(n.Self, p)
	}
}

func (e *earlyDealer) send(to messages.ID, kind wire.PrivateKind, s wire.Session, data ...[]byte) {
	e.tell(to, wire.Packet{Private: []wire.Private{{Kind: kind, Session: s, Data: slices.Concat(data...)}}})
}

func (e *earlyDealer) say(b wire.Bundle) {
	e.seq++
	e.tellAll(wire.Packet{Relays: []wire.Relay{{Origin: 4, Seq: e.seq, Phase: wire.Send, Payload: scopetest.Encode(b)}}})
}

// zeroAtTwo is the line with a value at 0, and zero at 2.
func zeroAtTwo(value []byte) poly.Poly {
	slope := make([]byte, len(value))
	field.MulAdd(slope, field.Inv(2), value)
	return poly.New(1, slices.Concat(value, slope))
}

func at(p poly.Poly, x messages.ID) []byte {
	value := make([]byte, p.Lanes())
	p.Eval(value, byte(x))
	return value
}
