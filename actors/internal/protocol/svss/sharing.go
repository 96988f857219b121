// Package svss is shunning verifiable secret sharing: the paper's protocols S
// and R.
//
// If the dealer is honest the sharing completes everywhere, and until an honest
// process starts R the secret is hidden. If it completes anywhere it completes
// everywhere, and one value is fixed: the dealer's secret if it is honest, else
// perhaps ⊥. Every honest process reconstructs that value, or one more faulty
// process is shunned by an honest one.
//
// The dealer hides the secret in f(0,0), and sends each j the rows g_j = f(j,·)
// and h_j = f(·,j). For each l, itself included (A2), j deals g_j(l) and h_j(l)
// side by side in an MW-SVSS session that l moderates. A pair is complete when
// both its sessions are. The dealer broadcasts G, in which every member has n−t
// partners within G (A5). Then t+1 of any member's partners are honest, which
// binds its rows to theirs.
package svss

import (
	"slices"

	"github.com/shunbft/shun/actors/internal/protocol/group"
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/poly"
)

// Config places a sharing.
type Config struct {
	Committee    messages.Committee
	Self, Dealer messages.ID
	// MaxSecret is the length of the longest secret that may be dealt.
	MaxSecret int
}

// Pair names an MW-SVSS session of the sharing.
type Pair struct {
	Dealer, Moderator messages.ID
}

// Result is the output of a session's R′.
type Result struct {
	Pair
	Valid  bool
	Secret []byte
}

// Dealing is a secret, and [Entropy] random bytes to hide it with.
type Dealing struct {
	Secret, Random []byte
}

// Input is the news for one step.
type Input struct {
	// Deal starts the dealer.
	Deal *Dealing
	// Reconstruct starts R, as soon as S is complete. So do t+1 Opens (A6).
	Reconstruct bool
	Opens       messages.Set
	// Rows and Groups are from the dealer. The first of each wins.
	Rows   [][]byte
	Groups [][]messages.Set

	Completed []Pair
	Results   []Result
}

// Output is what a step leads to. Its lists have an entry for each process, or
// none.
type Output struct {
	// Rows is private mail.
	Rows [][]byte
	// Deals holds the secret to deal with each moderator, and Expected the value
	// to expect of each dealer.
	Deals, Expected [][]byte
	// Group is the G to broadcast.
	Group []messages.Set

	// Complete ends S. From then on, only these sessions matter: for each
	// dealer, those with the given moderators.
	Complete []messages.Set
	// Opened says that t+1 processes have asked to reconstruct.
	Opened bool
	// Reconstruct starts R′ in every session that matters.
	Reconstruct bool
	// Done ends R and the instance, with a Secret unless Valid is false.
	Done, Valid bool
	Secret      []byte
	Faults      instance.Faults
}

// Sharing is one process's state in one SVSS session.
type Sharing struct {
	Config

	dealt, gotRows, sentGroup, gotGroup bool

	completed []messages.Set // for each dealer, the moderators
	group     []messages.Set // G_j, nil until a valid G is delivered
	needed    []messages.Set // nil until S is complete

	opens                 messages.Set
	wanted, started, done bool
	finished              []messages.Set
	results               []Result // n×n, by dealer and then moderator
}

// New returns the state of a sharing that has not begun.
func New(cfg Config) *Sharing {
	n := cfg.Committee.N
	return &Sharing{Config: cfg, completed: make([]messages.Set, n), finished: make([]messages.Set, n)}
}

// Entropy returns the number of random bytes that dealing a secret takes.
func Entropy(c messages.Committee, length int) int { return ((c.T+1)*(c.T+1) - 1) * length }

// Step applies the rules.
func (s *Sharing) Step(in *Input, out *Output) {
	if in.Deal != nil && !s.dealt {
		s.dealt = true
		s.deal(in.Deal, out)
	}
	if len(in.Rows) > 0 && !s.gotRows {
		s.gotRows = true
		s.takeRows(in.Rows[0], out)
	}
	if len(in.Groups) > 0 && !s.gotGroup {
		s.gotGroup = true
		if group.Closed(s.Committee, in.Groups[0]) {
			s.group = in.Groups[0]
		} else {
			out.Faults.Add(s.Dealer, messages.FaultStatement, "its G is too small, or a G_j is too small or reaches outside it")
		}
	}
	for _, p := range in.Completed {
		s.completed[p.Dealer-1] = s.completed[p.Dealer-1].With(p.Moderator)
	}
	if s.dealt && !s.sentGroup {
		out.Group = group.Choose(s.Committee, s.completed, s.Dealer)
		s.sentGroup = out.Group != nil
	}
	if s.group != nil && s.needed == nil {
		if needed := group.BothWays(s.group); group.Covers(s.completed, needed) { // S step 6
			s.needed, out.Complete = needed, needed
		}
	}

	out.Opened = s.opens.Len() <= s.Committee.T && (s.opens|in.Opens).Len() > s.Committee.T
	s.opens |= in.Opens
	s.wanted = s.wanted || in.Reconstruct || out.Opened
	if s.needed != nil && s.wanted {
		s.reconstruct(in.Results, out)
	}
}

// deal is S step 1.
func (s *Sharing) deal(d *Dealing, out *Output) {
	f := poly.NewBivariate(s.Committee.T, slices.Concat(d.Secret, d.Random))
	for j := range s.Committee.Everyone().All() {
		out.Rows = append(out.Rows, slices.Concat(f.Row(byte(j)).Bytes(), f.Column(byte(j)).Bytes()))
	}
}

// takeRows is S step 2.
func (s *Sharing) takeRows(data []byte, out *Output) {
	n, t := s.Committee.N, s.Committee.T
	length := len(data) / (2 * (t + 1))
	if len(data)%(2*(t+1)) != 0 || length > s.MaxSecret {
		out.Faults.Add(s.Dealer, messages.FaultDeal, "its rows do not have one permitted length")
		return
	}
	g, h := poly.New(t, data[:len(data)/2]), poly.New(t, data[len(data)/2:])
	out.Deals, out.Expected = make([][]byte, n), make([][]byte, n)
	for l := range s.Committee.Everyone().All() {
		// l deals f(l,self), f(self,l); this process deals them the other way round.
		values := make([]byte, 3*length)
		g.Eval(values[:length], byte(l))
		h.Eval(values[length:2*length], byte(l))
		copy(values[2*length:], values)
		out.Deals[l-1], out.Expected[l-1] = values[:2*length], values[length:]
	}
}
