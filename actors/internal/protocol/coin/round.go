// Package coin is one round of the shunning common coin, after Canetti and Rabin.
//
// Every honest process outputs a bit. With a constant probability all output 0,
// and likewise 1, unless one more faulty process is shunned by an honest one.
//
// Each process shares a random byte for each process: see [Variant]. Then:
//
//   - ATTACH(T) names t+1 complete sharings. One is honest, so the XOR of their
//     bytes for the sender, its value v, is uniform and still hidden.
//   - ACCEPT(A) names n−t attached processes.
//   - SUPPORT(S) names n−t processes whose A is attached. It stands for B, the
//     union of their A.
//
// On n−t SUPPORTs the round opens. The cover is the union of their B, and the
// heard, the paper's H, are those in at least t+1 of them. Any n−t SUPPORTs
// include one of those t+1, so every honest H lies inside every honest cover.
// Thus all that can matter is fixed before the first honest reveal, and everyone
// finishes every sharing that matters to anyone (A8). The output is 0 if a heard
// value is below a threshold.
package coin

import (
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Statement is a delivered ATTACH, ACCEPT or SUPPORT.
type Statement struct {
	From    messages.ID
	Stage   wire.CoinStage
	Members messages.Set
}

// Secret is a reconstructed sharing. Its Bytes are nil for ⊥.
type Secret struct {
	Dealer messages.ID
	Bytes  []byte
}

// Input is the news for one step. The first step comes once this process has
// dealt its own random bytes.
type Input struct {
	Completed  messages.Set
	Statements []Statement
	Secrets    []Secret
}

// Output is what a step leads to.
type Output struct {
	// State holds the set to broadcast at each stage, if it is not empty.
	State [stages]messages.Set
	// Opened is step 5.
	Opened       bool
	Cover, Heard messages.Set
	// Reconstruct asks for more dealers' sharings to be reconstructed, now or whenever they
	// complete. That can go on after the output, and every honest process asks for the same
	// in the end: one that opened more would hold honest peers for ever.
	Reconstruct messages.Set
	// Over ends the instance. It has its output, and will ask for no more.
	Over bool
	// Done brings the output. Attached and Values hold T_j and v_j, from 1 to n,
	// for each j in the cover.
	Done     bool
	Bit      messages.Bit
	Attached []messages.Set
	Values   []byte
	Faults   instance.Faults
}

const stages = wire.Support + 1

// stage tracks one kind of statement.
type stage struct {
	sets   []messages.Set // empty until a valid one is delivered
	stated messages.Set
	// counted is who is attached, who is supportive, or whose SUPPORT counts.
	counted messages.Set
	sent    bool
}

// Round is one process's state in one round.
type Round struct {
	committee messages.Committee
	variant   Variant
	preferred messages.ID // where its choice of T begins

	named              messages.Set // the dealers asked for
	completed          messages.Set
	stages             [stages]stage
	cover, heard       messages.Set
	opened, done, over bool

	revealed messages.Set
	secrets  [][]byte
}

// New returns the state of a round that has just begun.
func New(c messages.Committee, v Variant, number messages.Round) *Round {
	r := &Round{committee: c, variant: v, preferred: messages.ID(int(number)%c.N + 1), secrets: make([][]byte, c.N)}
	for i := range r.stages {
		r.stages[i].sets = make([]messages.Set, c.N)
	}
	return r
}

// size returns the least size of a stage's set.
func (r *Round) size(s wire.CoinStage) int {
	if s == wire.Attach {
		return r.committee.T + 1
	}
	return r.committee.Quorum()
}

// Step applies the rules.
func (r *Round) Step(in *Input, out *Output) {
	r.take(in, out)
	// Steps 2 to 5: each stage's sets are drawn from those the last one counted.
	known := r.completed
	for i := range stages {
		s := &r.stages[i]
		if !s.sent && known.Len() >= r.size(i) {
			if s.sent, out.State[i] = true, known; i == wire.Attach && r.variant == FourBytes {
				out.State[i] = instance.Pick(known, r.size(i), r.preferred)
			}
		}
		for j := range (s.stated &^ s.counted).All() {
			if set := s.sets[j-1]; set != 0 && known.Covers(set) {
				s.counted = s.counted.With(j)
			}
		}
		known = s.counted
	}
	if !r.opened && known.Len() >= r.committee.Quorum() {
		r.open(known)
		out.Opened, out.Cover, out.Heard = true, r.cover, r.heard
	}
	if !r.opened {
		return
	}
	final := r.name(out)
	if !r.done && r.revealed.Covers(r.union(wire.Attach, r.cover)) {
		r.finish(out)
	}
	if r.done && final && !r.over {
		r.over, out.Over = true, true
	}
}

// name is step 6. It reports whether no more sharings can be asked for.
func (r *Round) name(out *Output) (final bool) {
	everyone, attach := r.committee.Everyone(), &r.stages[wire.Attach]
	named := everyone
	if r.variant == FourBytes {
		named = r.union(wire.Attach, attach.counted)
	}
	out.Reconstruct, r.named = named&^r.named, named
	return named == everyone || (attach.stated == everyone && named.Covers(r.union(wire.Attach, everyone)))
}

func (r *Round) take(in *Input, out *Output) {
	r.completed |= in.Completed
	for _, m := range in.Statements {
		s := &r.stages[m.Stage]
		switch {
		case s.stated.Has(m.From):
		case m.Members.Len() < r.size(m.Stage):
			out.Faults.Add(m.From, messages.FaultStatement, "a set of its coin is too small")
		default:
			s.sets[m.From-1] = m.Members
		}
		s.stated = s.stated.With(m.From)
	}
	for _, s := range in.Secrets {
		r.revealed, r.secrets[s.Dealer-1] = r.revealed.With(s.Dealer), s.Bytes
	}
}

// union returns the union of the sets that some processes stated at a stage.
func (r *Round) union(s wire.CoinStage, of messages.Set) messages.Set {
	var all messages.Set
	for j := range of.All() {
		all |= r.stages[s].sets[j-1]
	}
	return all
}

// open is step 5.
func (r *Round) open(supporters messages.Set) {
	r.opened = true
	var mentions [messages.MaxProcesses]int
	for j := range supporters.All() {
		b := r.union(wire.Accept, r.stages[wire.Support].sets[j-1])
		r.cover |= b
		for k := range b.All() {
			if mentions[k-1]++; mentions[k-1] > r.committee.T {
				r.heard = r.heard.With(k)
			}
		}
	}
}

// finish is step 7.
func (r *Round) finish(out *Output) {
	n := r.committee.N
	r.done, out.Done, out.Bit = true, true, 1
	out.Attached, out.Values = make([]messages.Set, n), make([]byte, n)
	threshold := r.variant.Threshold(r.committee)
	for j := range r.cover.All() {
		out.Attached[j-1] = r.stages[wire.Attach].sets[j-1]
		for dealer := range out.Attached[j-1].All() {
			out.Values[j-1] ^= r.variant.share(r.committee, r.secrets[dealer-1], j)
		}
		if r.heard.Has(j) && out.Values[j-1] < threshold {
			out.Bit = 0
		}
	}
}
