package messages

// Event is something that subscribers are told: a [Decision], a
// [ValueDecision], a [Delivery], a [Shunning], a [Fault], a [Closing], a [Skipped], a
// [SnapshotsDiffer] or a [Missed].
type Event interface {
	Reply
	event()
}

// Shunning says that this node has caught a process revealing a wrong share,
// and will never again use its private mail or reveals.
type Shunning struct {
	Liar  ID
	Scope Scope
}

// Fault reports misbehaviour by a peer. No honest process is ever reported. So
// that a peer cannot flood subscribers, only its 1st, 2nd, 4th, 8th, … fault of
// each kind is published.
type Fault struct {
	Peer ID
	Kind FaultKind
	// Scope is zero if the message was too broken to name one.
	Scope Scope
	// Detail says what was wrong. It never holds a share or a secret.
	Detail string
	// Count is how many faults of this kind the peer has committed.
	Count uint64
}

// FaultKind classifies misbehaviour.
type FaultKind string

// The kinds of misbehaviour.
const (
	// FaultPacket is a packet that does not decode.
	FaultPacket FaultKind = "malformed packet"
	// FaultBundle is a reliable broadcast that does not decode.
	FaultBundle FaultKind = "malformed bundle"
	// FaultStatement is a broadcast set that is too small or not closed.
	FaultStatement FaultKind = "invalid statement"
	// FaultRelay is equivocation in reliable broadcasts, or more false echoes and
	// readies than being deceived explains.
	FaultRelay FaultKind = "false relay"
	// FaultDeal is a deal whose parts do not have one permitted length.
	FaultDeal FaultKind = "invalid deal"
	// FaultReveal is a reveal that contradicts a tuple.
	FaultReveal FaultKind = "false reveal"
)

// Missed stands in for events that a channel's reader was too slow to take.
// Decisions among them can still be looked up.
type Missed struct {
	Events uint64
}

func (Shunning) reply() {}
func (Fault) reply()    {}
func (Missed) reply()   {}

func (Decision) event()      {}
func (ValueDecision) event() {}
func (Delivery) event()      {}
func (Shunning) event()      {}
func (Fault) event()         {}
func (Missed) event()        {}
