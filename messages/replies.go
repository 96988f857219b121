package messages

import "time"

// Reply is something that a node sends to a caller.
type Reply interface{ reply() }

// Decision is the outcome of a binary agreement.
type Decision struct {
	Name string
	Bit  Bit
}

// ValueDecision is the outcome of an agreement on values.
type ValueDecision struct {
	Name string
	// Value is the most frequent value of the subset, the lowest proposer's on
	// a tie. If all honest processes proposed the same value, it is that one.
	Value []byte
	// Backed reports that at least t+1 of the subset proposed Value, so that an
	// honest process stands behind it. Otherwise it may be a liar's.
	Backed bool
	// Subset holds at least n−t proposals, by rising proposer.
	Subset []Proposal
}

// Proposal is one process's value.
type Proposal struct {
	Proposer ID
	Value    []byte
}

// Delivery is a broadcast. If one honest process gets it, all get the same.
type Delivery struct {
	Name    string
	From    ID
	Payload []byte
}

// Sharing names a shared secret: a dealer's Index-th in a series.
type Sharing struct {
	Series string
	Dealer ID
	Index  Round
}

// Secret is the outcome of a reconstruction. A faulty process can make it come out wrong, at
// the price of being shunned by an honest one. One shunning can pay for all the sharings that are
// dealt before that process has seen the lie or reconstructed, even if the others open them one at
// a time. [ReconstructSure] has no such weakness.
//
// On [SharingDirect] an honest dealer gets its own secrets right. If it has each result before
// it deals the next, at most t of its secrets in a series come out wrong anywhere. Neither holds
// in a series that the dealer opened under stored format 1 or 2.
type Secret struct {
	Sharing Sharing
	// Valid is false if the shares fit no secret (⊥). An empty secret is valid.
	// Valid does not mean authentic: a liar can make the shares fit a secret of its choice.
	Valid bool
	Bytes []byte
}

// Coin is one flip, and no fair draw. With a probability of at least 0.28 all honest processes
// get 0, and likewise 1. Otherwise the faulty ones may pick the bit, or split the honest ones.
// They may do that outright in up to t(n−t) rounds of each series, by lying.
type Coin struct {
	Series string
	Round  Round
	Bit    Bit
}

// Closing is a series that is closed. As an event, it says that the node has freed one while it
// was still owed a reveal, to stay within [MaxClosing] or [MaxClosingBytes].
type Closing struct {
	Scope Scope
	// Owing are the processes that owe it an overdue reveal, and are not shunned. An honest
	// one may be among them, if it is slow or has closed the series first.
	Owing Set
}

func (Closing) reply() {}
func (Closing) event() {}

// Done is the reply to a request that has no result.
type Done struct{}

// Failure is the reply to a request that failed.
type Failure struct {
	Err error
}

// Status describes a node at one moment.
type Status struct {
	Self      ID
	Committee Committee
	// Shunned is the paper's D: the processes that this one has caught lying.
	Shunned Set
	// Held is Shunned and those that owe an overdue reveal in an open scope.
	// An honest process is held only until its reveal arrives.
	Held Set
	// Open lists the scopes in memory, oldest first, but not the epochs and batches of a log.
	Open     []Scope
	Counters Counters
	// Logs describes the logs among them.
	Logs []LogStatus
	// Closing lists the series that are closed and still check reveals, oldest first.
	Closing []Closing
	// Behind counts decided names that the node is fetching: t+1 peers have each listed at
	// least so many that it lacks. It asks for up to 2,048 at a time, so there may be many more.
	Behind int
	// Ahead are the peers whose list of decided names the node has not read to its end since
	// they last connected, or from which it lacks 64 or more. A faulty peer can stay here.
	Ahead Set
	// Unconfirmed are the peers that have not confirmed, since the node started, that its journal
	// has all that they remember of it. Until n−t members are outside this set, the node may be
	// about to stop with [ErrForgotten]. It is empty without a journal. A faulty peer can stay here.
	Unconfirmed Set
	// Disputed are those of them that say that the node has forgotten something. They are too
	// few to be believed.
	Disputed Set
	// Budgets lists, in order, the peers for which some figure of a [BudgetStatus] is not zero.
	Budgets []BudgetStatus
}

// BudgetStatus says how far one peer's mail has been held back since the node started. None of it
// proves a fault: an honest peer that catches up can be paused too.
type BudgetStatus struct {
	Peer ID
	// Pauses counts the times that its mail began to wait for its budget, and Paused is how long it has waited.
	Pauses uint64
	Paused time.Duration
	// UnbackedBytes are kept in undecided names and series on the word of too few peers. Past 32 MiB
	// such messages are Declined, and asked for again if they come to matter.
	UnbackedBytes int
	Declined      uint64
}

// Counters count what a node has done since it started.
type Counters struct {
	// Messages and Bytes count the packets sent to peers.
	Messages, Bytes uint64
	// Spawned counts the protocol actors started, and LiveActors those not yet
	// stopped.
	Spawned    ActorCounts
	LiveActors uint64
	// ActorMessages counts the messages between the DMM and those actors.
	ActorMessages uint64
	// Decisions counts decided names, and Coins the coin rounds started.
	Decisions, Coins uint64
	// Delayed and Discarded count the private messages and reveals that the DMM
	// kept back because their sender was held or shunned.
	Delayed, Discarded uint64
	// Refused counts peers' messages for which this node had offered no room.
	Refused uint64
	// Faults counts acts of misbehaviour, whether or not they were published.
	Faults uint64
}

// ActorCounts counts actors by protocol.
type ActorCounts struct {
	RB     uint64 `json:"rb"`
	MWSVSS uint64 `json:"mwsvss"`
	SVSS   uint64 `json:"svss"`
	Coin   uint64 `json:"coin"`
	BA     uint64 `json:"ba"`
	Subset uint64 `json:"subset"`
	Epoch  uint64 `json:"epoch"`
}

func (Decision) reply()      {}
func (ValueDecision) reply() {}
func (Delivery) reply()      {}
func (Sharing) reply()       {}
func (Secret) reply()        {}
func (Coin) reply()          {}
func (Done) reply()          {}
func (Failure) reply()       {}
func (Status) reply()        {}
