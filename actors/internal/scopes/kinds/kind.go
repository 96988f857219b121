// Package kinds says what a kind of scope is: [Kind] has the requests that it takes, what it
// states, how it answers and how it ends. [Base] and the voter are what kinds are built of.
// The kinds themselves are in packages named and logs, and package catalog lists them.
package kinds

import (
	"github.com/shunbft/shun/actors/internal/log/ledger"
	"github.com/shunbft/shun/actors/internal/log/sequencer"
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/actors/internal/scopes/parts"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Kind is one scope's protocol. The methods before Open also work on a scope that has
// not been opened, or has ended.
type Kind interface {
	// Names returns the name in a request that is of this kind.
	Names(messages.Request) (name string, ok bool)
	// Check returns an error if a request could never be served.
	Check(messages.Request) error
	// Proposal returns a fingerprint of what a request would commit this process to
	// under the name, or nil. It never leaves the node, and no protocol rests on it.
	Proposal(messages.Request) []byte
	// Peek answers or refuses a request that changes nothing. With neither reply nor
	// error, the request is for Serve.
	Peek(messages.Request) (messages.Reply, error)
	// Admission says who can open the scope, and Parent whose child it is, if anyone's.
	Admission() Admission
	Parent() messages.Scope
	// MaxWaiting returns how many calls may wait on the scope.
	MaxWaiting() int
	// Horizon returns the last round for which a scope that has just opened takes mail.
	Horizon() messages.Round
	// Patient reports whether the scope's READYs can wait for a later commit.
	Patient() bool
	// OnePayload reports whether all honest relays carry the same bytes, which its steps then hold once.
	OnePayload() bool
	// Decision returns the reply that tells of an outcome.
	Decision(outcome []byte) messages.Event

	// Open starts the scope.
	Open(parts.Config, Host)
	// Serve has the host perform what a request needs, and returns the test for its answer.
	Serve(messages.Request) (Poll, error)
	// Perform changes the scope as a caller asked, now or before a restart.
	Perform(Action)
	// Close closes the scope's part 0 and reports true, if the scope has to go on for a while.
	Close() bool
	// Series reports whether Close can ever report true.
	Series() bool
	// Proposed returns the fingerprint of this process's proposal, or nil.
	Proposed() []byte
	// Parts returns what takes the scope's mail and runs its actors.
	Parts() *parts.Scope

	Parenting
}

// Admission says who can open a scope.
type Admission uint8

// The admissions.
const (
	ByPeers   Admission = iota // a local caller, or t+1 peers
	BySponsor                  // those, or one peer's caller
	ByCaller                   // only a local caller; the scope greets its peers in its own way
	ByParent                   // only its parent, which also ends it
)

// Parenting is what a scope does outside its parts, if it runs its work in children. None
// of it is journalled or replayed. The other kinds do nothing here.
type Parenting interface {
	// Start is called after a replay, before the children are adopted.
	Start()
	// Admits reports whether a peer's mail may open a child, and Adopt takes one that is open.
	Admits(child Kind) bool
	Adopt(child Kind)
	// ChildRules returns the rules of a new child, given those of any other new scope.
	ChildRules(usual instance.Rules) instance.Rules
	// Hear takes a peer's packet, and Resync says that some may have been lost.
	Hear(from messages.ID, p *wire.Packet)
	Resync(peer messages.ID)
	// Run acts on all that has happened.
	Run()
	Describe(*messages.Status)
	// Erase deletes the archive of a scope that is being closed, and reports whether it is done. If
	// not, Run goes on with that over later commits, until the scope is Erased.
	Erase() bool
	Erased() bool
}

// Poll returns a call's answer, once it is known.
type Poll func() (reply messages.Reply, ready bool)

// Host is a scope's way to its journal and its callers.
type Host interface {
	// Perform records an action, and passes it to [Kind.Perform].
	Perform(Action)
	// Decided says that the scope has its outcome.
	Decided(outcome []byte)
	Publish(messages.Event)

	// Host is for a parent, but for its Progress, which is for all.
	sequencer.Host
	// Archive returns records of the scope's own, which become durable with the turn.
	Archive() ledger.Storage
	// Timer returns a new timer for the scope, or nil if it is never to wait for one.
	Timer() sequencer.Timer
	// WakeParent has the scope's parent run in this turn.
	WakeParent()
	// Again has this turn committed at once, and then gives the scope another.
	Again()
	// Clock returns a new clock for the scope, or nil if the process has none.
	Clock() sequencer.Clock
	// Level returns the highest wire level that a peer is known to understand.
	Level(peer messages.ID) int
	// Understands takes a level that a peer has used. If it is new, each open scope gets a Resync
	// before this returns.
	Understands(peer messages.ID, level int)
}

// Action is what a call changes in a scope. Actions are journalled; waiting is not.
type Action struct {
	Op      Op
	Sharing wire.Sharing
	Data    []byte
}

// Op says what an action does. Its numbers are part of the stored format.
type Op uint8

// The ops.
const (
	OpPropose Op = iota + 1 // a bit, a value or a broadcast
	OpFlip
	OpShare
	OpOpen
	OpConfigure
	OpAdd
	OpClose
	OpHoldEcho
	OpReleaseEcho
	OpDecline // a note of a peer's message, which no kind is told of
	OpFetch   // a batch's bytes

	// LastOp is the highest that there is.
	LastOp = OpFetch
)
