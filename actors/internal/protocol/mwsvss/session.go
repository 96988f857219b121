// Package mwsvss is moderated weak shunning verifiable secret sharing: the
// paper's protocols S′ and R′.
//
// A dealer shares a secret, and a moderator vouches that it is the one it
// expects. Once the sharing is complete, every honest process reconstructs one
// fixed value or ⊥: the dealer's if the dealer is honest, the moderator's or ⊥
// if the moderator is. Or else someone lied in a way that an honest process
// holds a tuple against, and is shunned by it.
//
// The dealer hides the secret in f(0), and each f(l) in f_l(0). Every process is
//
//   - a confirmer: it gets f_l(self) for each l, passes it to l, and broadcasts
//     an ack. To reconstruct, it reveals those points.
//   - a monitor: it gets f_self, and broadcasts L, n−t confirmers whose points
//     agree. At least t+1 are honest, enough to reconstruct f_self. Their points
//     become its DEAL tuples.
//
// The moderator broadcasts M, n−t monitors whose f_l(0) agree with f. At least
// t+1 are honest, enough to fix f. The dealer records every point that will be
// revealed as its ACK tuples, and broadcasts OK.
//
// An ack counts only from a confirmer that the dealer has admitted (A4).
package mwsvss

import (
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
	"github.com/shunbft/shun/poly"
)

// Config places a session.
type Config struct {
	Committee               messages.Committee
	Self, Dealer, Moderator messages.ID
	// MaxWidth is the length of the longest secret that may be dealt.
	MaxWidth int
}

// Letter is private mail or a reveal: what the DMM may delay or discard. The DMM
// passes on only a sender's first letter of each kind.
type Letter struct {
	From messages.ID
	// Kind is Deal, Point or Share, or Reveal.
	Kind wire.PrivateKind
	// Monitors is set in a reveal, whose Data is its points.
	Monitors messages.Set
	Data     []byte
}

// Reveal is the kind of a letter that was broadcast.
const Reveal wire.PrivateKind = 0

// Confirmers is a monitor's L.
type Confirmers struct {
	Monitor messages.ID
	Members messages.Set
}

// Input is the news for one step.
type Input struct {
	// Held is whose mail may not be used now, however early it arrived.
	Held messages.Set

	// Deal starts the dealer.
	Deal *Dealing
	// Moderate gives the moderator the value s′ that it expects.
	Moderate bool
	Expected []byte
	// Reconstruct starts R′, as soon as S′ is complete.
	Reconstruct bool

	Letters []Letter

	// Delivered statements.
	Acks, Admitted messages.Set
	Confirmers     []Confirmers
	Monitors       []messages.Set
	OK             bool
}

// Dealing is a secret, and [Entropy] random bytes to hide it with.
type Dealing struct {
	Secret, Random []byte
}

// Output is what a step leads to.
type Output struct {
	// Deals and Points hold private mail for each process, from 1 to n.
	Deals  [][]byte
	Points Table
	// Share goes to the moderator, along with Confirmers.
	Share []byte

	// Statements to broadcast. An empty set is no statement.
	Admit, Confirmers, Monitors messages.Set
	Ack, OK                     bool
	Reveal                      wire.Reveal

	// Confirmed gains DEAL tuples, whose values lie on Expected. Excused says
	// that all of the session's DEAL tuples are void.
	Confirmed messages.Set
	Expected  poly.Poly
	Excused   bool
	// Owed comes with OK, and makes the ACK tuples: confirmer k owes the points
	// of the monitors Owed[k−1], whose values are in Dealt[k−1].
	Owed  []messages.Set
	Dealt []Table

	// Wants is the news that could move the session on. Other news may wait for a
	// later step.
	Wants News
	// WaitsFor is whose hold keeps the session from moving on.
	WaitsFor messages.Set
	// Complete ends S′. Done ends R′ and the instance, with a Secret unless
	// Valid is false.
	Complete, Done, Valid bool
	Secret                []byte
	Faults                instance.Faults
}

// News is a set of kinds of input. A deal, an OK, a lifted hold and the inputs that
// start something are not among them: those are always wanted.
type News uint8

// The kinds of news.
const (
	Points   News = 1 << iota
	Acks          // and admissions
	Vouchers      // monitors' shares, L and M
	Reveals
)

// Table holds one value of the same width for each process, from 1 to n.
type Table struct {
	Data  []byte
	Width int
	// Present tells a table of empty values from none.
	Present bool
}

// At returns a process's value.
func (t Table) At(id messages.ID) []byte {
	end := int(id) * t.Width
	return t.Data[end-t.Width : end : end]
}

// Session is one process's state in one session, in all of its roles.
type Session struct {
	Config

	// What has been broadcast.
	acks, admitted messages.Set
	confirmers     []messages.Set // L_l, empty until a valid one is delivered
	statedL        messages.Set
	monitors       messages.Set // M, likewise
	statedM, ok    bool
	complete       bool

	points Table // as a confirmer: f_l(self) for each l

	monitor        monitor
	dealer         *dealer
	moderator      *moderator
	reconstruction reconstruction
}

type dealer struct {
	dealt    []Table
	admitted messages.Set
	okSent   bool
}

type monitor struct {
	poly      poly.Poly // f_self
	unchecked []Letter  // points that came before the deal
	agreeing  messages.Set
	confirmed messages.Set
	frozen    bool
}

type moderator struct {
	poly      poly.Poly // f
	expected  []byte    // s′
	started   bool
	unchecked []Letter
	agreeing  messages.Set
	accepted  messages.Set
}

// New returns the state of a session that has not begun.
func New(cfg Config) *Session {
	s := &Session{Config: cfg, confirmers: make([]messages.Set, cfg.Committee.N)}
	if cfg.Self == cfg.Moderator {
		s.moderator = new(moderator)
	}
	return s
}

// Step applies the rules.
func (s *Session) Step(in *Input, out *Output) {
	s.takeStatements(in, out)
	s.takeLetters(in, out)
	if in.Deal != nil && s.dealer == nil {
		s.deal(in.Deal, out)
	}
	if in.Moderate && !s.moderator.started {
		s.moderator.started, s.moderator.expected = true, in.Expected
	}
	if !s.complete {
		s.confirm(in.Held, out)
		s.moderate(in.Held, out)
		s.approve(in.Held, out)
		s.complete = s.ok && s.vouched() // S′ step 9
		out.Complete = s.complete
	}
	s.reconstruct(in, out)
	out.Wants = s.wants()
}

func (s *Session) wants() (news News) {
	if s.complete {
		if s.reconstruction.started {
			return Reveals
		}
		return 0
	}
	if s.points.Present && !s.monitor.frozen {
		news |= Points | Acks
	}
	moderating := s.moderator != nil && s.moderator.accepted.Len() < s.Committee.Quorum()
	if s.ok || moderating || (s.dealer != nil && !s.dealer.okSent) {
		news |= Acks | Vouchers
	}
	return news
}

func (s *Session) takeStatements(in *Input, out *Output) {
	s.acks |= in.Acks
	s.admitted |= in.Admitted
	s.ok = s.ok || in.OK
	for _, l := range in.Confirmers {
		switch {
		case s.statedL.Has(l.Monitor):
		case l.Members.Len() < s.Committee.Quorum():
			out.Faults.Add(l.Monitor, messages.FaultStatement, "its L has fewer than n−t confirmers")
		default:
			s.confirmers[l.Monitor-1] = l.Members
		}
		s.statedL = s.statedL.With(l.Monitor)
	}
	if len(in.Monitors) == 0 || s.statedM {
		return
	}
	s.statedM = true
	if in.Monitors[0].Len() < s.Committee.Quorum() {
		out.Faults.Add(s.Moderator, messages.FaultStatement, "its M has fewer than n−t monitors")
		return
	}
	s.monitors = in.Monitors[0]
	if !s.monitors.Has(s.Self) {
		// S′ step 8. Nobody will reveal for this monitor, now or later (A1).
		s.monitor.frozen, out.Excused = true, true
	}
}

func (s *Session) takeLetters(in *Input, out *Output) {
	for _, letter := range in.Letters {
		switch letter.Kind {
		case wire.Deal:
			s.takeDeal(letter.Data, out)
		case wire.Point:
			s.takePoint(letter)
		case wire.Share:
			s.moderator.unchecked = append(s.moderator.unchecked, letter)
		default: // reveals are for reconstruct
		}
	}
}

// acked returns the confirmers whose ack counts (A4).
func (s *Session) acked() messages.Set { return s.acks & s.admitted }

// backed reports whether a monitor's L, and all of its acks, are delivered.
func (s *Session) backed(monitor messages.ID) bool {
	l := s.confirmers[monitor-1]
	return l != 0 && s.acked().Covers(l)
}

// vouched reports whether M is delivered, and all its monitors are backed.
func (s *Session) vouched() bool {
	for l := range s.monitors.All() {
		if !s.backed(l) {
			return false
		}
	}
	return s.monitors != 0
}

// owedBy returns the monitors of M whose L names a confirmer.
func (s *Session) owedBy(confirmer messages.ID) messages.Set {
	var owed messages.Set
	for l := range s.monitors.All() {
		if s.confirmers[l-1].Has(confirmer) {
			owed = owed.With(l)
		}
	}
	return owed
}

// grow adds to a set the candidates that are not held, until it has n−t.
func (s *Session) grow(set, candidates, held messages.Set, out *Output) messages.Set {
	first := messages.ID((int(s.Dealer)+int(s.Moderator))%s.Committee.N + 1)
	set |= instance.Pick(candidates&^set&^held, s.Committee.Quorum()-set.Len(), first)
	if set.Len() < s.Committee.Quorum() {
		out.WaitsFor |= candidates & held &^ set
	}
	return set
}
