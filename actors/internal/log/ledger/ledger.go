// Package ledger owns what a log has committed: its entries, retry tables and checkpoints,
// and how they are stored, read and trimmed. It knows nothing of peers or of agreement.
//
// Committed batches are stored as numbered pieces, and each checkpoint as numbered chunks. Both
// depend only on the cuts and the batches, so they are the same bytes at every honest process,
// and one that is behind can take each on the word of t+1.
//
// Only [Ledger.Trim] and [Ledger.Erase] give up a piece or a promised checkpoint. Work of any size
// is spread over commits of a bounded size: see [Ledger.Full].
package ledger

import (
	"cmp"

	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Config places a ledger.
type Config struct {
	Committee messages.Committee
	Storage   Storage
	Settings  messages.LogConfig
	// Ends, unless nil, is the test for an entry that ends the log.
	Ends   func(value []byte) bool
	Limits probe.Limits
	Tracer probe.Tracer
}

// Position is where a log stands at the end of an epoch.
type Position struct {
	Epoch wire.Epoch
	// Cut is that epoch's, and Previous the one before.
	Cut, Previous wire.Cut
	// Index, Bytes and Pieces count the entries so far, their bytes, and the stored pieces. In
	// version 2, Bytes is the log's growth.
	Index         messages.Index
	Bytes, Pieces uint64
}

// Ledger is one log's committed state.
type Ledger struct {
	committee messages.Committee
	settings  messages.LogConfig
	version   messages.LogVersion
	limits    probe.Limits
	tracer    probe.Tracer
	store     store
	ends      func(value []byte) bool

	head
	headStale    bool
	retries      retries
	checkpoints  []*checkpoint // by rising epoch
	checkpointed uint64        // their bytes so far
	uploads      []*Upload
	abandoned    []run // chunks that wait to be deleted
	downloads    []*Download
	usage        [messages.MaxProcesses]messages.Usage

	cursors map[messages.Index]uint64 // the first piece that may hold what a reader wants next
	scratch scratch
}

// Open loads a log, which is empty if nothing is stored. It reads one checkpoint's core and the
// pieces after it. Like all methods, it panics if a record is damaged or missing.
func Open(cfg Config) *Ledger {
	l := &Ledger{
		committee: cfg.Committee, settings: cfg.Settings, version: cmp.Or(cfg.Settings.Version, 1),
		limits: cfg.Limits.OrDefault(), tracer: cfg.Tracer, store: store{Storage: cfg.Storage},
		ends: cfg.Ends, cursors: map[messages.Index]uint64{},
	}
	l.retries = l.newRetries()
	l.loadHead()
	if l.erasing {
		return l
	}
	var at Position
	if c := l.latest(); c != nil {
		at = l.loadCore(c.core)
	}
	for at.Epoch++; at.Pieces < l.Pieces; at.Pieces++ {
		p := l.piece(pieceKey(at.Pieces))
		for _, b := range p.batches() {
			l.enter(&at, b.origin, l.stored(b), nil)
		}
		if p.cut != nil {
			at.Epoch++
		}
	}
	if l.ends != nil && !l.Ended() {
		l.findEndings()
	}
	return l
}

// Configure changes the settings, but for the version and whether there are snapshots.
func (l *Ledger) Configure(settings messages.LogConfig) { l.settings = settings }

// Version returns 1 or 2.
func (l *Ledger) Version() messages.LogVersion { return l.version }

// Limits returns the log's limits, none of which is zero.
func (l *Ledger) Limits() *probe.Limits { return &l.limits }

// Trims reports whether the settings let the log trim.
func (l *Ledger) Trims() bool { return l.settings.Keep > 0 }

// At returns where the log stands.
func (l *Ledger) At() *Position { return &l.Position }

// First returns the first index that can be read, and the first piece that is not trimmed.
func (l *Ledger) First() (messages.Index, uint64) { return l.firstIndex, l.firstPiece }

// Usage returns what each origin has had committed since the ledger was opened.
func (l *Ledger) Usage() [messages.MaxProcesses]messages.Usage { return l.usage }

// Forgotten returns the last epoch that this process takes no more part in, and its cut.
// That is the last committed one, or the one before.
func (l *Ledger) Forgotten() (wire.Epoch, wire.Cut) {
	if l.forgotten == l.Epoch {
		return l.forgotten, l.Cut
	}
	return l.forgotten, l.Previous
}

// Forget forgets the last committed epoch. That has to be stored: after a restart, late
// mail would otherwise start the epoch afresh, and this process would contradict itself.
func (l *Ledger) Forget() {
	l.headStale, l.forgotten = l.headStale || l.forgotten != l.Epoch, l.Epoch
}

// MarkUnsent records for good that the log holds a batch of this process's own that it did not have.
func (l *Ledger) MarkUnsent(number uint64) { l.unsent, l.headStale = number, true }

// Unsent returns the batch that was marked, or zero.
func (l *Ledger) Unsent() uint64 { return l.unsent }

// Tend stores the snapshots that were given and deletes what is no longer needed, until the
// commit is full. It also promises checkpoints.
func (l *Ledger) Tend() {
	l.writeUploads()
	l.promise()
	l.sweep()
}

// Save stores what has changed, and reports whether anything had.
func (l *Ledger) Save() bool {
	changed := l.saveCheckpoints() || l.headStale
	if changed {
		l.store.put(keyHead, l.encodeHead())
	}
	l.headStale = false
	return changed
}

func (l *Ledger) cross(b probe.Boundary) { probe.Emit(l.tracer, probe.Crossed{Boundary: b}) }
