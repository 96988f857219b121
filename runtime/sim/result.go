package sim

import (
	"errors"
	"fmt"
	"time"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Result is what a run led to.
type Result struct {
	// Outputs holds each honest process's outputs, in the order of the instances,
	// as far as it got without a gap. Each is a [messages.Decision],
	// [messages.ValueDecision], [messages.Coin], [messages.Secret] or
	// [messages.Delivery]. In a log they are its entries, each as a [messages.Entries]
	// of one, including those that the process took from a snapshot.
	Outputs map[messages.ID][]messages.Reply
	// Checks holds the verdict on each property that applies.
	Checks []Check

	// Rounds is the most rounds that any agreement took, and Coins the number of
	// coin rounds that an honest process started.
	Rounds, Coins int
	// Shunned lists who has whom in D, for honest processes.
	Shunned []Shunning
	// Spoiled lists the sharings, and the coin rounds that counted one, whose
	// secret came out wrong or differed between honest processes.
	Spoiled []Spoiled
	// Faults holds the fault reports that honest processes published.
	Faults []messages.Fault
	// Log is zero for the other protocols.
	Log LogResult
	// Crossed counts how often honest processes reached each of a log's [Boundaries].
	Crossed map[string]int
	// Eras has one for each committee, if there were [Changes]. Outputs are then those of the last one's members.
	Eras []Era
	// Mishaps counts those that happened.
	Mishaps MishapCounts

	// Messages and Bytes count the packets that all processes sent, and Actors
	// the actors that they spawned.
	Messages, Bytes uint64
	Actors          messages.ActorCounts
	Elapsed         time.Duration

	// Steps counts the deliveries of a simulated run, timers among them, and Digest
	// identifies them and their order.
	Steps  int64
	Digest string
}

// Era is one committee's part of a log.
type Era struct {
	// Members are by rising id.
	Members []messages.ID
	// Last is the index that it got to.
	Last messages.Index
	// Result has its own figures, and no outputs or checks. In it, process i is the i-th of the members.
	Result *Result
}

// Check is the verdict on one property.
type Check struct {
	Name string
	// Claim states the property in a sentence.
	Claim string
	// Err is nil if it held.
	Err error
}

// Shunning is one honest process having another in D.
type Shunning struct {
	By, Liar messages.ID
}

// Spoiled names a coin round, or a sharing by its number in the series.
type Spoiled struct {
	Scope messages.Scope
	Part  wire.Part
	Round messages.Round
}

// Err returns the failed checks, or nil if all held.
func (r *Result) Err() error {
	var errs []error
	for _, c := range r.Checks {
		if c.Err != nil {
			errs = append(errs, fmt.Errorf("%s: %w", c.Name, c.Err))
		}
	}
	return errors.Join(errs...)
}
