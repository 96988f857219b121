// Package catchup keeps one process's ledger level with its peers': it tells them what it has,
// fetches what it lacks, and trims what nobody can need. It knows nothing of how an epoch is decided.
//
// All rests on one invariant. A process keeps a checkpoint that it has promised, and every piece,
// until it trims past them. It trims at a checkpoint only once n−t have promised it and are past
// it, or have trimmed past it. So take the highest checkpoint at which an honest process has
// trimmed: t+1 honest processes hold it, and each piece after it, and it is the first in an honest
// process's claim. A process that is behind therefore follows the first checkpoint of each peer
// that has trimmed what it lacks, and one of those downloads ends.
//
// None of that depends on equal settings, or on an application giving its snapshots.
package catchup

import (
	"fmt"

	"github.com/shunbft/shun/actors/internal/log/ledger"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Host is the way to a log's peers.
type Host interface {
	// Send sends a packet of the log's own scope, which a resync would repeat.
	Send(to messages.ID, p wire.Packet)
	// Level returns the highest wire level that a peer is known to understand.
	Level(peer messages.ID) int
	// Differs says that a peer has another checkpoint after an entry.
	Differs(peer messages.ID, index messages.Index)
}

// Config places a [Tracker].
type Config struct {
	Committee messages.Committee
	Self      messages.ID
	Ledger    *ledger.Ledger
	Host      Host
	Tracer    probe.Tracer
}

// Tracker is all that one process knows of its peers' logs, and has asked of them.
type Tracker struct {
	cfg    Config
	claims Claims
	teller teller
	pause  pause

	pieces      pieceFetcher
	epoch       [][]byte // the next one's pieces so far
	checkpoints checkpointFetcher
}

// New returns a tracker that has heard nothing, and is about to ask all peers for their claims.
func New(cfg Config) *Tracker {
	c := cfg.Committee
	return &Tracker{
		cfg: cfg, claims: newClaims(c, cfg.Ledger.Limits()),
		teller:      teller{ask: c.Everyone().Without(cfg.Self), peers: make([]told, c.N)},
		pieces:      pieceFetcher{next: cfg.Ledger.At().Pieces, sources: make([]source, c.N)},
		checkpoints: checkpointFetcher{committee: c, ledger: cfg.Ledger, questions: make([]question, c.N)},
	}
}

// Claims returns what the peers have claimed.
func (t *Tracker) Claims() *Claims { return &t.claims }

// Hear takes a peer's claim, fetch or page.
func (t *Tracker) Hear(from messages.ID, p *wire.Packet) {
	if p.Claim != nil {
		t.hearClaim(from, p.Claim)
	}
	if t.claims.strangers.Has(from) {
		return
	}
	if p.Fetch != nil {
		t.pause.askers = t.pause.askers.With(from)
		t.cfg.Host.Send(from, wire.Packet{Page: t.cfg.Ledger.Page(*p.Fetch)})
	}
	switch {
	case p.Page == nil:
	case p.Page.Checkpoint == 0:
		t.pieces.take(from, p.Page)
	default:
		t.checkpoints.take(from, p.Page)
	}
}

func (t *Tracker) hearClaim(from messages.ID, m *wire.Claim) {
	if m.Ask {
		t.teller.tell = t.teller.tell.With(from)
	}
	theirs, ours := wire.Start{Version: 1}, t.cfg.Ledger.Started()
	switch {
	case m.Detail != nil:
		theirs = m.Detail.Start
	case t.cfg.Host.Level(from) >= wire.DetailLevel: // it will say more once it has seen a detail
		t.teller.tell = t.teller.tell.With(from)
		return
	}
	if theirs.Version != ours.Version || theirs.Digest.Contradicts(ours.Digest) {
		t.claims.exclude(from, theirs)
	} else if t.claims.take(from, m) {
		t.teller.news = t.teller.news.With(from)
		t.pieces.changed(from)
		t.checkpoints.changed(from)
	}
}

// Resync repeats what may have been lost on its way to or from a peer.
func (t *Tracker) Resync(peer messages.ID) {
	t.teller.ask = t.teller.ask.With(peer)
	t.pieces.resync(peer)
	t.checkpoints.resync(peer)
}

// CheckStart returns an error if t+1 peers, and so an honest one, have a log that began otherwise.
func (t *Tracker) CheckStart() error {
	if t.claims.strangers.Len() <= t.cfg.Committee.T {
		return nil
	}
	text := "it began as " + describe(t.cfg.Ledger.Started())
	for peer := range t.claims.strangers.All() {
		text += fmt.Sprintf("; at process %d as %s", peer, describe(t.claims.starts[peer-1]))
	}
	return fmt.Errorf("%w: %s", messages.ErrOtherStart, text)
}

func describe(s wire.Start) string {
	if s.Digest == (wire.Digest{}) {
		return fmt.Sprintf("version %d", s.Version)
	}
	return fmt.Sprintf("version %d after index %d with digest %x", s.Version, s.Index, s.Digest[:8])
}

// NextEpoch returns the pieces of the ledger's next epoch, once t+1 peers have sent equal copies of
// each. Otherwise it returns nil.
func (t *Tracker) NextEpoch() [][]byte {
	for piece, ok := t.pieces.match(t.cfg.Committee); ok; piece, ok = t.pieces.match(t.cfg.Committee) {
		if t.epoch = append(t.epoch, piece); t.cfg.Ledger.EndsEpoch(piece) {
			return t.epoch
		}
	}
	return nil
}

// Moved says that the ledger has committed an epoch.
func (t *Tracker) Moved() { t.epoch, t.pieces.next = nil, t.cfg.Ledger.At().Pieces }

// Skip stores the chunks that have come. If a checkpoint is then whole, it has the ledger skip
// there, and reports true.
func (t *Tracker) Skip() bool {
	t.checkpoints.follow(t.targets())
	d := t.checkpoints.store()
	if d != nil {
		t.cfg.Ledger.Skip(d)
		t.Moved()
	}
	return d != nil
}

// lacking returns the peers that have trimmed the next piece that this process needs.
func (t *Tracker) lacking() messages.Set {
	return t.claims.who(func(m *wire.Claim) bool { return m.FirstPiece > t.pieces.next })
}

// targets returns the checkpoints to fetch. A peer's word moves only the one that follows that peer.
func (t *Tracker) targets() (epochs []wire.Epoch) {
	l, most := t.cfg.Ledger, t.cfg.Committee.T
	// Where nobody trims, a faulty peer's word must not cost this process any entry.
	if !l.Trims() && t.claims.trimming.Len() <= most {
		return nil
	}
	for peer := range t.lacking().All() {
		// An honest process is past an epoch only once t+1 honest ones have committed it. They can
		// stand in for this process in all that it stops taking part in.
		if list := t.claims.of(peer).Checkpoints; len(list) > 0 && list[0] > l.At().Epoch && t.claims.Committed(list[0]+1).Len() > most {
			epochs = append(epochs, list[0])
		}
	}
	return epochs
}

// Ask asks for what the ledger lacks, if it is behind: if t+1 peers claim a later epoch.
func (t *Tracker) Ask() {
	send := func(to messages.ID, f wire.Fetch) { t.cfg.Host.Send(to, wire.Packet{Fetch: &f}) }
	ahead := t.claims.Committed(t.cfg.Ledger.At().Epoch + 1)
	if ahead.Len() <= t.cfg.Committee.T {
		ahead = 0
	}
	t.pieces.ask(ahead&^t.lacking(), send)
	t.checkpoints.ask(&t.claims, send)
}

// Differing returns the peers whose checkpoints are known not to be this process's, or each other's.
// It also reports whether that keeps this process from catching up.
func (t *Tracker) Differing() (peers messages.Set, stuck bool) {
	split := t.checkpoints.split()
	return t.teller.differing | split, split != 0 && t.lacking().Len() > t.cfg.Committee.T
}
