// Package sharing is the seam between an SVSS and the rounds that use it. A [Scheme]
// fills it. The package owns only what every scheme needs: the [Filter], which applies
// the DMM's tables and keeps count of what they hold back.
//
// It also heads the group that says how the DMM filters a sharing's mail: the two schemes
// (paperscheme and directscheme), and the coins and series that run on either (rounds).
package sharing

import (
	"github.com/shunbft/shun/actors/internal/process/supervisor"
	"github.com/shunbft/shun/actors/internal/protocol/coin"
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Scheme is an SVSS.
type Scheme interface {
	Name() messages.SharingScheme
	// Cost returns the most statements that an honest process makes about one round's
	// sharings, and the most bytes that it reveals, if no secret is longer than maxSecret.
	Cost(c messages.Committee, maxSecret int) (statements, revealed uint64)
	// Coin returns the coin that is made of the scheme's sharings.
	Coin() coin.Variant
	// Check returns an error if a bundle has another scheme's statements. It is then malformed.
	Check(*wire.Bundle) error
	// Open starts the scheme in one part.
	Open(Config, Owner) Sharings
}

// Sharings is a scheme at work in one part.
type Sharings interface {
	// New returns the record of a sharing that has had no mail.
	New(wire.Sharing, Stage) Sharing
	// Route hands on the statements that are about sharings.
	Route(origin messages.ID, b *wire.Bundle)
	// Filter returns the part's tables.
	Filter() *Filter
}

// Stage is how far a sharing's owner lets it go.
type Stage uint8

// The stages, in order.
const (
	Waiting Stage = iota // its mail waits
	Started              // as after [Sharing.Start]
	Wanted               // as after [Sharing.Reconstruct]
)

// Sharing is one dealer's sharing, with all the actors that it takes.
type Sharing interface {
	// Start lets it act on its mail (A7).
	Start()
	// Deal starts the dealer.
	Deal(secret []byte)
	// Reconstruct starts the reconstruction, as soon as the sharing is complete.
	Reconstruct()
	// Admit reports whether private mail is the first for an open slot, and marks the slot
	// as taken. A second deal must not change what a process will reveal.
	Admit(from messages.ID, m wire.Private) bool
	// Take takes private mail that was admitted.
	Take(from messages.ID, m wire.Private)
	// Stop ends all its actors.
	Stop()
}

// Owner keeps the sharings of a part, and hears what comes of them. A scheme tells it
// from its actors' outputs, and never while it takes mail or statements, except for Finished.
type Owner interface {
	// Find returns a sharing's record, or nil if it is over or past the horizon.
	Find(wire.Sharing) Sharing
	Completed(wire.Sharing)
	// Opened says that t+1 processes have asked to reconstruct (A6).
	Opened(wire.Sharing)
	Reconstructed(id wire.Sharing, secret []byte, valid bool)
	// Sure brings a secret that no faulty process can have changed, if the scheme has such.
	Sure(id wire.Sharing, secret []byte)
	// Finished says that a sharing is reconstructed and is owed nothing.
	Finished(wire.Sharing)
}

// Host is a sharing's way to the other processes.
type Host interface {
	// Statements returns the next bundle, to add to.
	Statements() *wire.Bundle
	// Send sends private mail, to this process too.
	Send(to messages.ID, kind wire.PrivateKind, session wire.Session, data []byte)
	// Random returns secret random bytes.
	Random(size int) []byte
	Report(instance.Fault)
	// Shun is told of every lie, and reports whether the liar is new to this process.
	Shun(liar messages.ID) bool
}

// Config places a scheme in a part.
type Config struct {
	Committee messages.Committee
	Self      messages.ID
	// MaxSecret is the length of the longest secret that may be dealt.
	MaxSecret int
	// Series says that the sharings are callers' and not a coin's.
	Series bool
	Rules  instance.Rules
	// Shunned is D.
	Shunned *messages.Set

	Host Host
	// Queue runs its actors at once. Deferred waits until a bundle can be sealed, and so
	// suits actors that are many, and whose every word has to wait for that.
	Queue, Deferred *supervisor.Queue
	Counters        *messages.Counters
	Tracer          probe.Tracer
	// TraceSessions asks for a [probe.SessionEnded] for each inner session.
	TraceSessions bool
}

// Report reports a machine's faults.
func (cfg *Config) Report(faults instance.Faults) {
	for _, f := range faults {
		cfg.Host.Report(f)
	}
}
