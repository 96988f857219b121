// Package probe lets the adversary lab seed a process and watch it. Watching
// changes nothing that a process does. Events hold shares and secrets, which is why the
// library offers no way to them.
package probe

import (
	"io"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Hooks are the lab's attachments to one process. The zero value is none.
type Hooks struct {
	// Inline runs the process on the goroutine of whoever sends it mail.
	Inline bool
	// Clock replaces the machine's. Without it an inline process has none, and never waits.
	Clock Clock
	// Random replaces crypto/rand.
	Random io.Reader
	// Trace is told each event, on the process's goroutine.
	Trace func(Event)
	// Sessions adds a [SessionEnded] event for every MW-SVSS session.
	Sessions bool
	// FirstRules and SecondRules open scopes as formats 1 and 2 did, so that the lab can run what
	// old journals hold.
	FirstRules, SecondRules bool
	// Space, unless zero, is how many bytes that are not backed are kept of one peer.
	Space int
	// Lobby, unless zero, is how many names one peer can have waiting, so that a short run can fill them.
	Lobby int
	// Limits shrinks those of a log.
	Limits Limits
	// Faulty says that the lab changes what the process sends, so that it must not take a batch of
	// its own that it does not know for a sign that it has forgotten.
	Faulty bool
}

// Event is one thing that happened at one process.
type Event struct {
	Process messages.ID
	Scope   messages.Scope
	Part    wire.Part
	What    Happening
}

// Happening is one of the types below.
type Happening interface{ happening() }

// Applied is a bundle that was delivered and had its turn.
type Applied struct {
	Origin  messages.ID
	Seq     wire.Seq
	Payload []byte
}

// Cast is this process's ballot, with the bit that it stands for.
type Cast struct{ wire.Ballot }

// CoinStarted is the start of a coin round.
type CoinStarted struct{ Round messages.Round }

// Dealt is this process's own secret.
type Dealt struct {
	Sharing wire.Sharing
	Secret  []byte
}

// Completed is the end of a sharing's S.
type Completed struct{ Sharing wire.Sharing }

// Stated is this process's ATTACH, ACCEPT or SUPPORT.
type Stated struct{ wire.CoinSet }

// Opened is a coin round's step 5.
type Opened struct {
	Round        messages.Round
	Cover, Heard messages.Set
}

// SessionEnded is the end of a session's R′.
type SessionEnded struct {
	Session wire.Session
	Valid   bool
	Secret  []byte
}

// Reconstructed is the end of a sharing's R.
type Reconstructed struct {
	Sharing wire.Sharing
	Valid   bool
	Secret  []byte
}

// Sure is a direct sharing's sure secret.
type Sure struct {
	Sharing wire.Sharing
	Secret  []byte
}

func (Sure) happening() {}

// Flipped is a coin's output. Attached and Values hold T_j and v_j at index j−1,
// for each j in the cover. A value of H below Threshold, θ, makes the bit 0.
type Flipped struct {
	Round     messages.Round
	Bit       messages.Bit
	Attached  []messages.Set
	Values    []byte
	Threshold byte
}

// Holding is a change in who is held in the part.
type Holding struct{ Held messages.Set }

// Screened counts a peer's letters that the DMM kept back in one turn.
type Screened struct {
	Peer               messages.ID
	Delayed, Discarded int
}

// Caught is a reveal that contradicts a tuple. In a direct sharing, Session names only the sharing.
type Caught struct {
	Liar    messages.ID
	Session wire.Session
	Monitor messages.ID
	// AsDealer tells an ACK tuple from a DEAL tuple.
	AsDealer           bool
	Expected, Revealed []byte
	// New is false if the liar was in D already.
	New bool
}

// Decided is a part's decision, on the ballots of Round. Round is zero for a
// subset, and for a decision learned from peers.
type Decided struct {
	Round   messages.Round
	Outcome []byte
}

// Retired is the end of a part that has decided.
type Retired struct{}

// Settled is an epoch's cut, as this process worked it out: Early, or from the subset.
type Settled struct {
	Cut   wire.Cut
	Early bool
}

// Committed is the commit of a log's epoch, which may have been Fetched from peers. Index
// is the log's last.
type Committed struct {
	Epoch   wire.Epoch
	Cut     wire.Cut
	Index   messages.Index
	Fetched bool
}

// Restored is a log's skip to a checkpoint of its peers.
type Restored struct {
	Epoch wire.Epoch
	Cut   wire.Cut
	Index messages.Index
}

// Stored is a piece of a log, as it is stored.
type Stored struct {
	Number uint64
	Data   []byte
}

// Checkpointed is a checkpoint that has become whole. The digest is zero if it is not known.
type Checkpointed struct {
	Epoch  wire.Epoch
	Index  messages.Index
	Digest wire.Digest
}

func (Stored) happening()       {}
func (Checkpointed) happening() {}

// Forgot says that a log has dropped its epochs up to one, and their batches.
type Forgot struct {
	Epoch wire.Epoch
	Cut   wire.Cut
}

// Trimmed says that a log has dropped the entries before one.
type Trimmed struct{ First messages.Index }

// Lingered says that a log has held back its vector, or else a batch, that it could have sent.
type Lingered struct{ Vector bool }

// PutOff says that a turn has left its changes to a later commit. It has no scope.
type PutOff struct{}

func (Lingered) happening()      {}
func (PutOff) happening()        {}
func (Settled) happening()       {}
func (Committed) happening()     {}
func (Restored) happening()      {}
func (Forgot) happening()        {}
func (Trimmed) happening()       {}
func (Applied) happening()       {}
func (Cast) happening()          {}
func (CoinStarted) happening()   {}
func (Dealt) happening()         {}
func (Completed) happening()     {}
func (Stated) happening()        {}
func (Opened) happening()        {}
func (SessionEnded) happening()  {}
func (Reconstructed) happening() {}
func (Flipped) happening()       {}
func (Holding) happening()       {}
func (Screened) happening()      {}
func (Caught) happening()        {}
func (Decided) happening()       {}
func (Retired) happening()       {}

// Tracer is told what happens in one part. It is nil if nobody watches.
type Tracer func(Happening)

// Emit tells a tracer, and builds no event that nobody will see.
func Emit[H Happening](t Tracer, what H) {
	if t != nil {
		t(what)
	}
}

// Paused says that a turn has ended with the mail of some peers waiting for their budgets.
type Paused struct{ Peers messages.Set }

func (Paused) happening() {}
