package messages

// Request is something that a caller asks of a node.
type Request interface{ request() }

// Propose enters a bit into a binary agreement. The reply is a [Decision].
// Repeating a proposal is harmless; changing it is an [ErrConflict].
type Propose struct {
	Name string
	Bit  Bit
}

// ProposeValue enters bytes, perhaps none, into an agreement on values. The
// reply is a [ValueDecision]. Repeating a proposal is harmless; changing it is
// an [ErrConflict].
type ProposeValue struct {
	Name  string
	Value []byte
}

// Await waits for an agreement's [Decision] or [ValueDecision] without
// proposing anything.
type Await struct {
	Scope Scope
}

// Lookup is an [Await] that does not wait and opens nothing: it fails with
// [ErrUndecided] if this node has no decision yet.
type Lookup struct {
	Scope Scope
}

// Broadcast sends bytes to all by reliable broadcast. Each process may do so
// once under a name. The reply is this node's own [Delivery]. The other nodes' callers
// must receive or close it in the end: see [MaxSponsored].
type Broadcast struct {
	Name    string
	Payload []byte
}

// Receive waits for the [Delivery] of what a process broadcast under a name.
type Receive struct {
	Name string
	From ID
}

// Share deals a secret as this node's next sharing in a series. The reply, once
// the sharing is complete here, is the [Sharing] that names it.
type Share struct {
	Series string
	Secret []byte
}

// Reconstruct asks to open a sharing, and waits for its [Secret]. Nothing is
// revealed until t+1 processes have asked.
type Reconstruct struct {
	Sharing Sharing
}

// ReconstructSure is [Reconstruct], but waits for a [Secret] that no faulty process can have
// changed. It takes [SharingDirect]. If the dealer is honest, the wait ends, with its secret.
// If the dealer is faulty, the wait may never end, and the secret is not fixed before the
// sharing is opened; but no two honest processes get different ones.
type ReconstructSure struct {
	Sharing Sharing
}

// Flip waits for a [Coin] of a series. The wait ends once n−t honest processes have asked for
// it, but the faulty ones can know the coin as soon as n−2t honest ones have. It is no fair
// draw, and no agreement.
type Flip struct {
	Series string
	// Round is zero for the next coin, or names one that was asked for before.
	Round Round
}

// CloseScope ends a scope, fails the calls that wait on it and frees its
// memory. It reveals nothing. To its peers this process has then crashed in
// that scope, so close only when all are done. An agreement that has decided is
// left to end by itself, and a series may first go on checking reveals: see
// [CloseSeries]. Closing a log deletes its entries at this node, for good. The reply is [Done].
type CloseScope struct {
	Scope Scope
}

// CloseSeries is [CloseScope] with the reply [Closing], which says who still owes a reveal.
//
// A lie can reach those who could catch it last. So a series of coins or sharings that has had
// a result is not freed at once. It goes on relaying and checking reveals, and reveals nothing
// new, until it is owed none and every peer has said the same, left or been shunned.
// It is owed reveals only for the results that it had, from [Reconstruct], [ReconstructSure] or
// [Flip]. Reveals that it had begun to broadcast, or queued, still go out. See [MaxClosing].
type CloseSeries struct {
	Scope Scope
	// Forgive frees the series at once. A liar in it may then go unshunned.
	Forgive bool
}

// GetStatus asks for the node's [Status].
type GetStatus struct{}

// Subscribe asks for every later [Event], until the sender stops. The reply is
// [Done]. When the node stops, subscribers get a [Failure].
type Subscribe struct{}

func (Propose) request()         {}
func (ProposeValue) request()    {}
func (Await) request()           {}
func (Lookup) request()          {}
func (Broadcast) request()       {}
func (Receive) request()         {}
func (Share) request()           {}
func (Reconstruct) request()     {}
func (ReconstructSure) request() {}
func (Flip) request()            {}
func (CloseScope) request()      {}
func (CloseSeries) request()     {}
func (GetStatus) request()       {}
func (Subscribe) request()       {}
