package wire

import (
	"github.com/shunbft/shun/internal/lists"
	"github.com/shunbft/shun/messages"
)

// Packet is mail about one name, or with a zero Scope, about catching up.
type Packet struct {
	Scope   messages.Scope
	Notice  Notice
	Rooms   []Room
	Relays  []Relay
	Private []Private
	Decided []Decided
	// CatchUp is set exactly when Scope is zero.
	CatchUp *CatchUp
	// These are all the mail of a log's own scope.
	Claim *Claim
	Fetch *Fetch
	Page  *LogPage
	// Stamp can go with any packet.
	Stamp *Stamp
}

// Notice says where the sender stands with a name. A process sends a name's
// mail only to peers that have joined it.
type Notice uint8

// The notices. The zero Notice says nothing.
const (
	Called  Notice = iota + 1 // I have joined because my caller asked. Have you?
	Joined                    // I have joined because peers did. Have you?
	Welcome                   // Yes, I have joined.
	Query                     // I have not joined. Do you know this name? Left is an answer too.
	Known                     // Yes: I have joined it or decided it.
	Left                      // I have closed it: send no more.
)

// Room says how much mail the sender will take in a part. It only ever grows.
type Room struct {
	Part Part
	// Horizon is the last round for which private mail is welcome.
	Horizon messages.Round
	// Applied counts the bundles applied, for each origin from 1 to n. The next
	// [Window] of them are welcome.
	Applied []Seq
}

// Cleared is the horizon of a process that has closed a series and is owed no reveal in it.
// It still relays, until its peers have said the same.
const Cleared messages.Round = maxCount

// Window is how many bundles of one origin a process takes at a time.
const Window = 16

// Seq numbers an origin's bundles in a part, from 1.
type Seq uint32

// Phase is a step of reliable broadcast.
type Phase uint8

// The phases.
const (
	Send          Phase = iota + 1 // the origin's payload, which is also its echo
	Echo                           // the origin sent me this payload
	Ready                          // I am ready to deliver this payload
	ReadyAsEchoed                  // I am ready to deliver what I sent or echoed

	// In a batch of log version 2, an ECHO and a READY carry the payload's SHA-256. It has two more phases.
	Want   // send me the payload, once you have delivered it
	Supply // here it is
)

// Directed reports whether a message of this phase goes to one peer, and not to all.
func (p Phase) Directed() bool { return p == Want || p == Supply }

// Relay is one message of the reliable broadcast of a bundle.
type Relay struct {
	Part    Part
	Origin  messages.ID
	Seq     Seq
	Phase   Phase
	Payload []byte
}

// Sharing names an SVSS session within a part: a dealer's in a coin round, or a
// dealer's Round-th in a series.
type Sharing struct {
	Round  messages.Round
	Dealer messages.ID
}

// Session names an MW-SVSS session within a sharing.
type Session struct {
	Sharing           Sharing
	Dealer, Moderator messages.ID
}

// PrivateKind says what a private message holds. Polynomials travel as their
// t+1 coefficients, and all parts of a message have one length.
type PrivateKind uint8

// The kinds of private mail, as sent to a process j.
const (
	// Rows is g_j and h_j, from the dealer of a sharing (S step 1), or in a direct
	// sharing the one row f_j. Its Session names only the sharing.
	Rows PrivateKind = iota + 1
	// Deal is f_1(j) to f_n(j), then f_j, and then f if j moderates, from the
	// dealer of a session (S′ step 1).
	Deal
	// Point is f_j(k), from confirmer k (S′ step 2).
	Point
	// Share is f_l(0), from monitor l to the moderator (S′ step 4).
	Share
	// RowPoint is f_k(j), from k in a direct sharing. Its Session names only the sharing.
	RowPoint
)

// Private is mail that only its recipient may read.
type Private struct {
	Part    Part
	Kind    PrivateKind
	Session Session
	Data    []byte
}

// Decided announces the outcome of a part: one byte for a binary agreement, or
// what [EncodeSubset] returns.
type Decided struct {
	Part    Part
	Outcome []byte
}

// CatchUp lets a process page through the names that a peer has decided.
type CatchUp struct {
	Step CatchUpStep
	// Skip is how many of the listing process's names come before this page. In a
	// nudge it is the sender's [Level], or zero for the first.
	Skip  uint64
	Names []messages.Scope
}

// CatchUpStep is a step of catching up.
type CatchUpStep uint8

// The steps.
const (
	Nudge     CatchUpStep = iota + 1 // you may have missed mail of mine
	Resume                           // so may I: repeat your greetings, and send a page
	NextPage                         // send a page
	Page                             // here it is
	StampOnly                        // nothing but the packet's stamp, which had no other mail to go with
)

// PageSize is the most names that a page holds.
const PageSize = 64

// Empty reports whether the packet says nothing.
func (p *Packet) Empty() bool {
	return p.Notice == 0 && p.Stamp == nil && p.CatchUp == nil && p.Claim == nil && p.Fetch == nil && p.Page == nil &&
		len(p.Rooms)+len(p.Relays)+len(p.Private)+len(p.Decided) == 0
}

// Reset empties the packet, and keeps the capacity of its lists.
func (p *Packet) Reset() {
	p.Scope, p.Notice, p.CatchUp, p.Stamp = messages.Scope{}, 0, nil, nil
	p.Claim, p.Fetch, p.Page = nil, nil, nil
	p.Rooms, p.Relays, p.Private, p.Decided = lists.Emptied(p.Rooms), lists.Emptied(p.Relays), lists.Emptied(p.Private), lists.Emptied(p.Decided)
}
