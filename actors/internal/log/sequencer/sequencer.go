// Package sequencer runs one log at one process. It owns the log's open work: the entries
// that wait, and the list of its batches and epochs, each of which is a scope of its own.
// It seals batches, proposes vectors, commits epochs to the ledger in order, and forgets them.
//
// A process proposes a vector only once it has durably committed the epoch before. An epoch
// takes n−t vectors, so whoever commits it knows that t+1 honest processes can vouch for
// the one before, and forgets that, whatever its peers have claimed.
//
// After a busy epoch a durable process lingers for a moment, so that the next is as full.
//
// None of the sequencer's own inputs is journalled. All that it says in the protocols, it
// says through the scopes, which are; and what it has committed is in the ledger.
package sequencer

import (
	"slices"

	"github.com/shunbft/shun/actors/internal/log/catchup"
	"github.com/shunbft/shun/actors/internal/log/ledger"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Host is a log's way to its scopes, its peers and its callers.
type Host interface {
	// Open opens a batch or an epoch, and passes it to [Sequencer.AdoptBatch] or
	// [Sequencer.AdoptEpoch].
	Open(messages.Scope)
	// Offer says that some peers have room for a scope's mail.
	Offer(id messages.Scope, peers messages.Set)
	// Forget ends a scope, and drops its mail and its steps.
	Forget(messages.Scope)
	// Tell sends a packet that a resync would repeat.
	Tell(to messages.ID, p wire.Packet)
	// Progress says that some waiting call may now have its answer.
	Progress()
}

// Batch is the scope of one batch.
type Batch interface {
	// Add appends an encoded item to a batch of this process's, and Seal broadcasts it.
	Add(item []byte)
	Seal()
	// Added returns what Add and Seal have done.
	Added() (items, bytes int, sealed bool)
	Delivered() (data []byte, ok bool)
}

// Epoch is the scope of one epoch.
type Epoch interface {
	// Propose broadcasts this process's vector, unless it has done so before.
	Propose(last, vector wire.Cut)
	// Cut returns nil until the epoch is decided.
	Cut() wire.Cut
	// Heard returns the processes whose vector has begun, or none once the epoch has retired.
	Heard() messages.Set
}

// Config places a log.
type Config struct {
	Committee messages.Committee
	Self      messages.ID
	Name      string
	Host      Host
	Ledger    *ledger.Ledger
	// Timer, unless nil, lets a busy log linger.
	Timer  Timer
	Tracer probe.Tracer
}

// Sequencer is one process's side of one log.
type Sequencer struct {
	cfg     Config
	peers   messages.Set
	claims  *catchup.Claims
	fetcher *catchup.Fetcher
	fetched [][]byte // the next epoch's pieces so far

	scopes  []*scope // in the order of adoption
	batches map[batchID]Batch
	epochs  map[wire.Epoch]Epoch
	outgoing
	linger linger
	item   []byte // scratch space

	proposed, forgotten wire.Epoch
	claimed             wire.Claim

	// Who is to get this process's claim, and who is to be asked for theirs.
	tell, ask messages.Set
}

type batchID struct {
	origin messages.ID
	number uint64
}

// scope is a batch, or with a zero origin, an epoch.
type scope struct {
	batchID
	id      messages.Scope
	offered messages.Set
}

// New returns the sequencer of a log with no open scope.
func New(cfg Config) *Sequencer {
	s := &Sequencer{
		cfg: cfg, peers: cfg.Committee.Everyone().Without(cfg.Self), claims: catchup.NewClaims(cfg.Committee),
		batches: map[batchID]Batch{}, epochs: map[wire.Epoch]Epoch{}, linger: linger{timer: cfg.Timer},
	}
	s.fetcher, s.ask = catchup.NewFetcher(s.claims), s.peers
	s.fetcher.Seek(cfg.Ledger.At().Pieces)
	return s
}

// AdmitsBatch reports whether a batch is within the window, and not forgotten.
func (s *Sequencer) AdmitsBatch(origin messages.ID, number uint64) bool {
	_, forgotten := s.cfg.Ledger.Forgotten()
	return number > forgotten[origin-1] && number <= s.cfg.Ledger.At().Cut[origin-1]+wire.BatchWindow
}

// AdmitsEpoch reports whether an epoch is within the window, and not forgotten.
func (s *Sequencer) AdmitsEpoch(e wire.Epoch) bool {
	forgotten, _ := s.cfg.Ledger.Forgotten()
	return e > forgotten && e <= s.cfg.Ledger.At().Epoch+wire.EpochWindow
}

// AdoptBatch takes a batch that was opened or replayed.
func (s *Sequencer) AdoptBatch(id messages.Scope, origin messages.ID, number uint64, b Batch) {
	s.batches[batchID{origin, number}] = b
	s.adopt(&scope{id: id, batchID: batchID{origin, number}})
	if items, _, sealed := b.Added(); (items > 0 || sealed) && number > s.cfg.Ledger.At().Cut[origin-1] {
		s.recover(number, b)
	}
}

// AdoptEpoch takes an epoch that was opened or replayed.
func (s *Sequencer) AdoptEpoch(id messages.Scope, number wire.Epoch, e Epoch) {
	s.epochs[number] = e
	s.adopt(&scope{id: id, batchID: batchID{number: uint64(number)}})
}

func (s *Sequencer) adopt(one *scope) {
	s.scopes = append(s.scopes, one)
	s.offer(one)
}

// offer lets a scope's mail go to the peers whose claims have room for it.
func (s *Sequencer) offer(one *scope) {
	if one.offered == s.peers {
		return
	}
	room := s.claims.RoomForEpoch(wire.Epoch(one.number))
	if one.origin != 0 {
		room = s.claims.RoomForBatch(one.origin, one.number)
	}
	if room &^= one.offered; room != 0 {
		one.offered |= room
		s.cfg.Host.Offer(one.id, room)
	}
}

// Hear takes a peer's claim, fetch or page.
func (s *Sequencer) Hear(from messages.ID, p *wire.Packet) {
	if m := p.Claim; m != nil {
		if m.Ask {
			s.tell = s.tell.With(from)
		}
		if s.claims.Take(from, m) {
			s.fetcher.Changed(from)
		}
	}
	if m := p.Fetch; m != nil {
		page := s.cfg.Ledger.Page(*m)
		if m.Checkpoint != 0 && !page.Gone {
			s.claims.Send(from, m.Checkpoint)
		}
		s.send(from, wire.Packet{Page: page})
	}
	if p.Page != nil {
		s.fetcher.Take(from, p.Page)
	}
}

// Resync repeats what may have been lost on its way to or from a peer.
func (s *Sequencer) Resync(peer messages.ID) {
	s.ask = s.ask.With(peer)
	s.fetcher.Resync(peer)
}

func (s *Sequencer) send(to messages.ID, p wire.Packet) {
	p.Scope = messages.Scope{Kind: messages.KindLog, Name: s.cfg.Name}
	s.cfg.Host.Tell(to, p)
}

// Run does all that the news so far allows.
func (s *Sequencer) Run() {
	l := s.cfg.Ledger
	for more := true; more; {
		more = s.commitDecided() || s.commitFetched() || s.restore()
	}
	s.forget()
	safe := func(e wire.Epoch) bool { return s.claims.Vouching(e).Len()+1 >= s.cfg.Committee.Quorum() }
	if l.Trim(safe, s.claims.Sending) {
		first, _ := l.First()
		probe.Emit(s.cfg.Tracer, probe.Trimmed{First: first})
	}
	if l.Save() {
		s.cfg.Host.Progress()
	}
	s.claim()
	for _, one := range s.scopes {
		s.offer(one)
	}
	s.seal()
	if s.propose() {
		s.seal() // it may have lingered with the vector
	}
	s.fetcher.Ask(l.At().Epoch, l.Trims(), func(to messages.ID, f wire.Fetch) { s.send(to, wire.Packet{Fetch: &f}) })
}

// commitDecided commits the next epoch, if it is decided and all its batches are delivered.
func (s *Sequencer) commitDecided() bool {
	at := s.cfg.Ledger.At()
	e := s.epochs[at.Epoch+1]
	if e == nil || e.Cut() == nil {
		return false
	}
	var batches []ledger.Batch
	next := slices.Clone(at.Cut)
	for _, origin := range s.cfg.Ledger.Order(e.Cut()) {
		next[origin-1]++
		data, ok := s.delivered(origin, next[origin-1])
		if !ok {
			return false
		}
		batches = append(batches, ledger.Batch{Origin: origin, Data: data})
	}
	s.commit(e.Cut(), batches, false)
	return true
}

func (s *Sequencer) delivered(origin messages.ID, number uint64) ([]byte, bool) {
	if b := s.batches[batchID{origin, number}]; b != nil {
		return b.Delivered()
	}
	return nil, false
}

// commitFetched takes the next piece that peers have vouched for, and commits its epoch if
// it is the last.
func (s *Sequencer) commitFetched() bool {
	piece, ok := s.fetcher.Piece()
	if ok {
		s.fetched = append(s.fetched, piece)
		if _, cut := ledger.Unpack(nil, piece); cut != nil {
			s.commit(cut, nil, true)
		}
	}
	return ok
}

func (s *Sequencer) commit(cut wire.Cut, batches []ledger.Batch, fetched bool) {
	at, last := s.cfg.Ledger.At(), load{}
	index, calls := at.Index, s.calls
	if fetched { // a process that is catching up has no step to keep
		s.moved(s.cfg.Ledger.CommitPieces(s.fetched, s.cfg.Self))
	} else {
		s.moved(s.cfg.Ledger.Commit(cut, batches, s.cfg.Self))
		last = load{entries: int(at.Index - index), answered: calls - s.calls}
		for _, b := range batches {
			last.origins = last.origins.With(b.Origin)
		}
	}
	s.linger.restart(last, s.calls)
	probe.Emit(s.cfg.Tracer, probe.Committed{Epoch: at.Epoch, Cut: cut, Index: at.Index, Fetched: fetched})
}

// restore skips to a checkpoint that peers have vouched for. This process's later batches,
// and all that it has said beyond the checkpoint, stay as they are.
func (s *Sequencer) restore() bool {
	at := s.cfg.Ledger.At()
	chunks := s.fetcher.Checkpoint(at.Epoch, ledger.LastChunk)
	if chunks != nil {
		s.cfg.Ledger.Restore(chunks)
		s.moved(nil)
		s.linger.restart(load{}, s.calls)
		probe.Emit(s.cfg.Tracer, probe.Restored{Epoch: at.Epoch, Cut: at.Cut, Index: at.Index})
	}
	return chunks != nil
}

// moved follows a move of the ledger, given the indexes of this process's batches in it.
func (s *Sequencer) moved(indexes [][]messages.Index) {
	at := s.cfg.Ledger.At()
	s.fetched = nil
	s.fetcher.Seek(at.Pieces)
	s.committed(at.Cut[s.cfg.Self-1], indexes, at.Index)
}

// forget drops the scopes that t+1 honest processes can vouch for.
func (s *Sequencer) forget() {
	l := s.cfg.Ledger
	if s.claims.Committed(l.At().Epoch).Len()+1 >= s.cfg.Committee.Quorum() {
		l.Forget()
	}
	epoch, cut := l.Forgotten()
	s.scopes = slices.DeleteFunc(s.scopes, func(one *scope) bool {
		switch {
		case one.origin == 0 && wire.Epoch(one.number) <= epoch:
			delete(s.epochs, wire.Epoch(one.number))
		case one.origin != 0 && one.number <= cut[one.origin-1]:
			delete(s.batches, one.batchID)
		default:
			return false
		}
		s.cfg.Host.Forget(one.id)
		return true
	})
	if epoch > s.forgotten {
		s.forgotten = epoch
		probe.Emit(s.cfg.Tracer, probe.Forgot{Epoch: epoch, Cut: cut})
	}
}

// claim tells all peers of a change, and those that asked how things stand.
func (s *Sequencer) claim() {
	l := s.cfg.Ledger
	_, first := l.First()
	now := wire.Claim{Epoch: l.At().Epoch, Index: l.At().Index, Cut: l.At().Cut, FirstPiece: first, Checkpoints: l.Claimed()}
	if was := &s.claimed; now.Epoch != was.Epoch || now.FirstPiece != was.FirstPiece || !slices.Equal(now.Checkpoints, was.Checkpoints) {
		s.tell, s.claimed = s.tell|s.claims.Known(), now
	}
	for peer := range (s.tell | s.ask).All() {
		now.Ask = s.ask.Has(peer)
		s.send(peer, wire.Packet{Claim: &now})
	}
	s.tell, s.ask = 0, 0
}

// propose broadcasts a vector for the next epoch, if any batch is delivered past the cut. It
// reports whether it did.
func (s *Sequencer) propose() bool {
	at := s.cfg.Ledger.At()
	if s.proposed > at.Epoch {
		return false
	}
	vector := slices.Clone(at.Cut)
	for origin := range s.cfg.Committee.Everyone().All() {
		for _, ok := s.delivered(origin, vector[origin-1]+1); ok; _, ok = s.delivered(origin, vector[origin-1]+1) {
			vector[origin-1]++
		}
	}
	if slices.Equal(vector, at.Cut) {
		return false
	}
	if s.linger.holdsVector(s.expected(vector)) {
		probe.Emit(s.cfg.Tracer, probe.Lingered{Vector: true})
		return false
	}
	if s.proposed = at.Epoch + 1; s.epochs[s.proposed] == nil {
		s.cfg.Host.Open(wire.EpochScope(s.cfg.Name, s.proposed))
	}
	s.epochs[s.proposed].Propose(at.Cut, vector)
	return true
}

// expected returns the origins that are likely to add to a vector soon: their next batch has
// begun, or they are peers that had one in the last epoch and have none in this.
func (s *Sequencer) expected(vector wire.Cut) (origins messages.Set) {
	for origin := range s.cfg.Committee.Everyone().All() {
		due := origin != s.cfg.Self && s.linger.last.origins.Has(origin) && vector[origin-1] == s.cfg.Ledger.At().Cut[origin-1]
		if due || s.begun(origin, vector[origin-1]+1) {
			origins = origins.With(origin)
		}
	}
	return origins
}

// begun reports whether this process has heard of a batch, or sent it if it is its own.
func (s *Sequencer) begun(origin messages.ID, number uint64) bool {
	b := s.batches[batchID{origin, number}]
	return b != nil && (origin != s.cfg.Self || isSealed(b))
}

// Status describes the log.
func (s *Sequencer) Status() messages.LogStatus {
	at := s.cfg.Ledger.At()
	first, _ := s.cfg.Ledger.First()
	return messages.LogStatus{
		Name: s.cfg.Name, First: first, Last: at.Index, Epoch: uint64(at.Epoch), Waiting: s.items, WaitingBytes: s.bytes,
		Behind: uint64(max(s.claims.Index(), at.Index) - at.Index), Peers: s.claims.Known(),
		EpochsBehind: uint64(max(s.claims.Epoch(), at.Epoch) - at.Epoch),
		OpenEpochs:   len(s.epochs), OpenBatches: len(s.batches),
	}
}
