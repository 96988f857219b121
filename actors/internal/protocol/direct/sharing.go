// Package direct is shunning verifiable secret sharing with no inner sessions. The idea is
// that of Bangalore, Choudhury and Patra's SAVSS (PODC 2018), without its error correction.
// Its guarantees and assumptions are those of package svss.
//
// The dealer hides the secret in F(0,0) of a symmetric polynomial, and sends each j its row
// f_j = F(·,j). Each j sends each k the point f_j(k), and confirms those whose points lie on
// its own row. Two processes that have confirmed each other are partners. The dealer
// broadcasts G, in which every member has n−t partners within G, so t+1 of them are honest.
//
// To reconstruct, each member broadcasts its row. Its honest partners each know one point of
// it, and that is their tuple. Every member's row is rebuilt from t+1 partners' reveals.
// If no reveal that is used contradicts an honest tuple, each honest row is rebuilt exactly,
// and so the outcome is the one that was fixed on completion: F(0,0) if the honest rows
// agree, and otherwise ⊥.
//
// A partner holds a liar only once it has itself reconstructed, and the network can put that
// off. An honest dealer knows every row, so it can be the witness of every lie instead.
package direct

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
	// Sure has all reveal their rows, and goes on until the secret is sure.
	Sure bool
	// DealerChecks gives the dealer a tuple against every member's whole row, and has it keep
	// those whom it holds out of G. Peers need not share it.
	DealerChecks bool
}

// Letter is a point or a reveal. The DMM passes on only a sender's first of each.
type Letter struct {
	From messages.ID
	Data []byte
}

// Confirm is a delivered CONFIRM.
type Confirm struct {
	From    messages.ID
	Members messages.Set
}

// Dealing is a secret, and [Entropy] random bytes to hide it with.
type Dealing struct {
	Secret, Random []byte
}

// Input is the news for one step.
type Input struct {
	// Held is whose points and reveals may not be used now, however early they arrived.
	Held messages.Set

	// Deal starts the dealer.
	Deal *Dealing
	// Reconstruct starts the reconstruction, as soon as the sharing is complete. So do t+1 Opens.
	Reconstruct bool
	Opens       messages.Set
	// Rows and Groups are from the dealer. The first of each wins.
	Rows   [][]byte
	Groups [][]messages.Set

	Points   []Letter
	Confirms []Confirm
	Reveals  []Letter
}

// Output is what a step leads to.
type Output struct {
	// Rows and Points are private mail, for each process from 1 to n.
	Rows, Points [][]byte

	// Confirm, Group and Reveal are statements to broadcast, unless they are zero or nil.
	Confirm messages.Set
	Group   []messages.Set
	Reveal  []byte

	// Complete ends the sharing. Each k of Debtors must then reveal a row whose value at this
	// process is Row(k), or at a dealer that checks, the very row that it has in Dealt.
	Complete bool
	Debtors  messages.Set
	Row      poly.Poly
	Dealt    *poly.Bivariate
	// Again asks for another step, once the reveals so far are checked against those tuples.
	Again bool

	// Opened says that t+1 processes have asked to reconstruct.
	Opened bool
	// WaitsFor is whose hold keeps the sharing from moving on.
	WaitsFor messages.Set
	// Done ends the reconstruction, with a Secret unless Valid is false.
	Done, Valid bool
	Secret      []byte
	// Sure, unless nil, is the sure secret.
	Sure []byte
	// Over ends the instance.
	Over   bool
	Faults instance.Faults
}

// Sharing is one process's state in one sharing.
type Sharing struct {
	Config

	dealt, gotRow, hasRow, sentGroup, gotGroup bool

	// At a dealer that checks: F, and those whom it has held ever since it dealt.
	f      *poly.Bivariate
	barred messages.Set

	row       poly.Poly
	own       []byte   // f_self(k), for each k
	unchecked []Letter // points that came before the row
	agreeing  messages.Set
	confirmed messages.Set
	announced messages.Set

	confirms []messages.Set // as delivered, by sender
	group    []messages.Set // G_j, nil until a valid G is delivered
	needed   []messages.Set // the confirms that G rests on
	members  messages.Set
	complete bool

	opens messages.Set
	reconstruction
}

// New returns the state of a sharing that has not begun.
func New(cfg Config) *Sharing {
	return &Sharing{Config: cfg, confirms: make([]messages.Set, cfg.Committee.N)}
}

// Entropy returns the number of random bytes that dealing a secret takes.
func Entropy(c messages.Committee, length int) int { return ((c.T+1)*(c.T+2)/2 - 1) * length }

// Row returns the polynomial in a row or a reveal, if that is t+1 parts of one permitted
// length. Both pass the one test, or a dealer could make honest processes shun each other.
func (cfg *Config) Row(data []byte) (poly.Poly, bool) {
	parts := cfg.Committee.T + 1
	if len(data)%parts != 0 || len(data)/parts > cfg.MaxSecret {
		return poly.Poly{}, false
	}
	return poly.New(cfg.Committee.T, data), true
}

// Step applies the rules.
func (s *Sharing) Step(in *Input, out *Output) {
	if in.Deal != nil && !s.dealt {
		s.dealt = true
		s.deal(in.Deal, in.Held, out)
	}
	if len(in.Rows) > 0 && !s.gotRow {
		s.gotRow = true
		s.takeRow(in.Rows[0], out)
	}
	if !s.complete {
		s.takeStatements(in, out)
	}
	if !s.complete {
		s.confirm(in, out)
	}
	out.Opened = s.opens.Len() <= s.Committee.T && (s.opens|in.Opens).Len() > s.Committee.T
	s.opens |= in.Opens
	s.wanted = s.wanted || in.Reconstruct || out.Opened
	s.reconstruct(in, out)
}

// deal is step 1.
func (s *Sharing) deal(d *Dealing, held messages.Set, out *Output) {
	terms, lanes, random := s.Committee.T+1, len(d.Secret), d.Random
	coefficients := make([]byte, terms*terms*lanes)
	for i := range terms {
		for j := range i + 1 {
			c := d.Secret
			if i > 0 {
				c, random = random[:lanes], random[lanes:]
			}
			copy(coefficients[(i*terms+j)*lanes:], c)
			copy(coefficients[(j*terms+i)*lanes:], c)
		}
	}
	f := poly.NewBivariate(s.Committee.T, coefficients)
	for j := range s.Committee.Everyone().All() {
		out.Rows = append(out.Rows, f.Row(byte(j)).Bytes())
	}
	if s.DealerChecks {
		s.f, s.barred = &f, held
	}
}

// takeRow is step 2. Once the sharing is complete, nobody needs the points.
func (s *Sharing) takeRow(data []byte, out *Output) {
	if s.row, s.hasRow = s.Row(data); !s.hasRow {
		out.Faults.Add(s.Dealer, messages.FaultDeal, "its row is not t+1 parts of one permitted length")
		return
	}
	if s.complete {
		return
	}
	n := s.Committee.N
	s.own, out.Points = make([]byte, n*s.row.Lanes()), make([][]byte, n)
	for k := range s.Committee.Everyone().All() {
		out.Points[k-1] = s.point(k)
		s.row.Eval(out.Points[k-1], byte(k))
	}
}

func (s *Sharing) point(k messages.ID) []byte {
	lanes := s.row.Lanes()
	return s.own[int(k-1)*lanes:][:lanes:lanes]
}

// confirm is step 3.
func (s *Sharing) confirm(in *Input, out *Output) {
	if !s.hasRow {
		s.unchecked = append(s.unchecked, in.Points...)
		return
	}
	for _, points := range [...][]Letter{s.unchecked, in.Points} {
		for _, p := range points {
			if string(p.Data) == string(s.point(p.From)) {
				s.agreeing = s.agreeing.With(p.From)
			}
		}
	}
	s.unchecked = nil
	s.confirmed |= s.agreeing &^ in.Held
	out.WaitsFor |= s.agreeing &^ s.confirmed
	if s.confirmed.Len() >= s.Committee.Quorum() {
		out.Confirm, s.announced = s.confirmed&^s.announced, s.confirmed
	}
}

// takeStatements is steps 4 to 6.
func (s *Sharing) takeStatements(in *Input, out *Output) {
	for _, c := range in.Confirms {
		s.confirms[c.From-1] |= c.Members
	}
	if s.dealt && !s.sentGroup {
		s.chooseGroup(in, out)
	}
	if len(in.Groups) > 0 && !s.gotGroup {
		if s.gotGroup = true; group.Closed(s.Committee, in.Groups[0]) {
			s.group, s.needed, s.members = in.Groups[0], group.BothWays(in.Groups[0]), group.Members(in.Groups[0])
		} else {
			out.Faults.Add(s.Dealer, messages.FaultStatement, "its G is too small, or a G_j is too small or reaches outside it")
		}
	}
	if s.group != nil && group.Covers(s.confirms, s.needed) {
		s.complete, s.own, s.unchecked, s.confirms, s.needed = true, nil, nil, nil, nil
		out.Complete, out.Debtors, out.Row = true, (s.confirmed & s.members).Without(s.Self), s.row
		if s.f != nil {
			out.Debtors, out.Dealt = s.members.Without(s.Self), s.f
		}
	}
}

// chooseGroup is step 5. A hold that has lifted once bars nobody again, or a dealer that kept
// reconstructing could wait for ever.
func (s *Sharing) chooseGroup(in *Input, out *Output) {
	released := s.barred &^ in.Held
	if s.barred &^= released; len(in.Confirms) > 0 || released != 0 {
		confirms := s.confirms
		if s.barred != 0 {
			confirms = slices.Clone(confirms)
			for k := range s.barred.All() {
				confirms[k-1] = 0
			}
		}
		out.Group = group.Choose(s.Committee, confirms, s.Dealer)
	}
	if s.sentGroup = out.Group != nil; !s.sentGroup {
		out.WaitsFor |= s.barred
	}
}
