package wire

import (
	"github.com/shunbft/shun/internal/lists"
	"github.com/shunbft/shun/messages"
)

// Bundle is statements of one part, broadcast together. The first statement for
// a slot wins, except that admissions and confirms accumulate.
type Bundle struct {
	Payloads [][]byte // a broadcast, or a proposed value

	Ballots  []Ballot
	CoinSets []CoinSet

	Groups []Group
	Opens  []Sharing // a caller asked to reconstruct

	Admits     []SessionSet // confirmers that the dealer does not hold
	Acks       []Session    // S′ step 2
	Confirmers []SessionSet // the paper's L, S′ step 4
	Monitors   []SessionSet // the paper's M, S′ step 6
	OKs        []Session    // S′ step 7
	Reveals    []Reveal

	// The direct sharing has these in place of the last six.
	Confirms []SharingSet // whose points lie on the origin's row
	Rows     []RowReveal

	// Inputs go with an epoch's vectors, in a log of version 2.
	Inputs []Inputs
}

// BallotStage is a step in a round of binary agreement.
type BallotStage uint8

// The stages of a round, in order.
const (
	Input BallotStage = iota
	Vote
	Revote
)

// Ballot is an INPUT with its bit, or a VOTE or REVOTE with the senders of the
// earlier ballots whose majority it stands for.
type Ballot struct {
	Round   messages.Round
	Stage   BallotStage
	Bit     messages.Bit
	Senders messages.Set
}

// Inputs is the INPUT of round 1 in some of an epoch's binary agreements.
type Inputs struct {
	Bit        messages.Bit
	Agreements messages.Set
}

// CoinStage is a step of the coin.
type CoinStage uint8

// The stages of a coin, in order.
const (
	Attach CoinStage = iota
	Accept
	Support
)

// CoinSet is an ATTACH, ACCEPT or SUPPORT.
type CoinSet struct {
	Round   messages.Round
	Stage   CoinStage
	Members messages.Set
}

// Group is the dealer's G and every G_j (S step 5).
type Group struct {
	Sharing Sharing
	// Partners holds G_j for j from 1 to n, empty for those outside G.
	Partners []messages.Set
}

// SessionSet is a set of processes that is stated about a session.
type SessionSet struct {
	Session Session
	Members messages.Set
}

// Reveal is a confirmer's points for some monitors (R′ step 1).
type Reveal struct {
	Session  Session
	Monitors messages.Set
	// Points holds one point for each monitor, in rising order, all of one length.
	Points []byte
}

// Point returns the point for one of the reveal's monitors.
func (r Reveal) Point(monitor messages.ID) []byte {
	width := len(r.Points) / r.Monitors.Len()
	return r.Points[r.Monitors.Rank(monitor)*width:][:width]
}

// SharingSet is a set of processes that is stated about a sharing.
type SharingSet struct {
	Sharing Sharing
	Members messages.Set
}

// RowReveal is a process's row of a direct sharing. The format allows it any length.
type RowReveal struct {
	Sharing Sharing
	Row     []byte
}

// Len returns the number of statements.
func (b *Bundle) Len() int {
	return len(b.Payloads) + len(b.Ballots) + len(b.CoinSets) + len(b.Groups) + len(b.Opens) +
		len(b.Admits) + len(b.Acks) + len(b.Confirmers) + len(b.Monitors) + len(b.OKs) + len(b.Reveals) +
		len(b.Confirms) + len(b.Rows) + len(b.Inputs)
}

// Reset empties the bundle, and keeps the capacity of its lists.
func (b *Bundle) Reset() {
	*b = Bundle{
		Payloads: lists.Emptied(b.Payloads), Ballots: b.Ballots[:0], CoinSets: b.CoinSets[:0],
		Groups: lists.Emptied(b.Groups), Opens: b.Opens[:0], Admits: b.Admits[:0], Acks: b.Acks[:0],
		Confirmers: b.Confirmers[:0], Monitors: b.Monitors[:0], OKs: b.OKs[:0], Reveals: lists.Emptied(b.Reveals),
		Confirms: b.Confirms[:0], Rows: lists.Emptied(b.Rows), Inputs: b.Inputs[:0],
	}
}
