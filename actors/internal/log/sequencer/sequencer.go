// Package sequencer runs one log at one process. It owns the log's open work: the entries
// that wait, and the list of its batches and epochs, each of which is a scope of its own.
// It seals batches, proposes vectors, commits epochs to the ledger in order, and forgets them.
//
// A process proposes a vector only once it has durably committed the epoch before. An epoch
// takes n−t vectors, so whoever commits it knows that t+1 honest processes can vouch for
// the one before, and forgets that, whatever its peers have claimed.
//
// After a busy epoch a durable process lingers for a moment, so that the next one's vectors are equal.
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
	// Again has this turn committed at once, and then gives the log another.
	Again()
	Publish(messages.Event)
	// Level returns the highest wire level that a peer is known to understand.
	Level(peer messages.ID) int
	// Understands takes a level that a peer has used. If it is new, each open scope gets a resync
	// before this returns.
	Understands(peer messages.ID, level int)
}

// Batch is the scope of one batch.
type Batch interface {
	// Add appends an encoded item to a batch of this process's, and Seal broadcasts it.
	Add(item []byte)
	Seal()
	// Added returns what Add and Seal have done.
	Added() (data []byte, items int, sealed bool)
	// Certified reports whether the batch's bytes are fixed, and every honest process can get them.
	Certified() bool
	Delivered() (data []byte, ok bool)
	// Fetch asks peers for the bytes, if the batch is certified and not delivered.
	Fetch()
	// Size returns the bytes that were broadcast for a delivered batch.
	Size() int
	// Echoed returns those that this process has echoed, or zero.
	Echoed() int
	// HoldEcho keeps this process from echoing a peer's batch that has just been opened, until ReleaseEcho.
	HoldEcho()
	ReleaseEcho()
}

// Epoch is the scope of one epoch.
type Epoch interface {
	// Propose broadcasts this process's vector, unless it has done so before.
	Propose(last, vector wire.Cut)
	// Cut returns nil until the epoch is decided.
	Cut() wire.Cut
}

// Config places a log.
type Config struct {
	Committee messages.Committee
	Self      messages.ID
	Name      string
	Host      Host
	Ledger    *ledger.Ledger
	// Timer, unless nil, lets a busy log linger.
	Timer Timer
	// Clock, unless nil, lets the log keep to a rate.
	Clock  Clock
	Tracer probe.Tracer
	// Faulty is [probe.Hooks.Faulty].
	Faulty bool
}

// Sequencer is one process's side of one log.
type Sequencer struct {
	cfg     Config
	peers   messages.Set
	tracker *catchup.Tracker
	claims  *catchup.Claims

	scopes  []*scope // in the order of adoption
	batches map[batchID]Batch
	epochs  map[wire.Epoch]Epoch
	outgoing
	linger linger
	rate   rate
	left   []messages.Item // once the log has ended
	item   []byte          // scratch space

	proposed, forgotten wire.Epoch
	skips               uint64
	stuck, abandoned    bool
	err                 error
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
	// Of a peer's batch: its echo is held, or was held; it has been charged in full; and how much so far.
	held, released, paid bool
	charged              int
}

// New returns the sequencer of a log with no open scope.
func New(cfg Config) *Sequencer {
	s := &Sequencer{
		cfg: cfg, peers: cfg.Committee.Everyone().Without(cfg.Self),
		batches: map[batchID]Batch{}, epochs: map[wire.Epoch]Epoch{}, linger: linger{timer: cfg.Timer},
	}
	s.tracker = catchup.New(catchup.Config{
		Committee: cfg.Committee, Self: cfg.Self, Ledger: cfg.Ledger, Host: mail{cfg.Host, cfg.Name}, Tracer: cfg.Tracer,
	})
	s.claims, s.err = s.tracker.Claims(), s.forgot()
	return s
}

// mail is the host, as catching up sees it.
type mail struct {
	Host
	log string
}

func (m mail) Send(to messages.ID, p wire.Packet) {
	p.Scope = messages.Scope{Kind: messages.KindLog, Name: m.log}
	m.Tell(to, p)
}

func (m mail) Differs(peer messages.ID, index messages.Index) {
	m.Publish(messages.SnapshotsDiffer{Log: m.log, Index: index, Peer: peer})
}

// AdmitsBatch reports whether a batch is within the window, and not forgotten.
func (s *Sequencer) AdmitsBatch(origin messages.ID, number uint64) bool {
	_, forgotten := s.cfg.Ledger.Forgotten()
	return s.err == nil && number > forgotten[origin-1] && number <= s.window(origin)
}

// window returns the last batch of an origin that there is room for.
func (s *Sequencer) window(origin messages.ID) uint64 {
	if s.cfg.Ledger.Ended() {
		return s.cfg.Ledger.At().Cut[origin-1]
	}
	return s.cfg.Ledger.At().Cut[origin-1] + uint64(s.cfg.Ledger.Limits().BatchWindow)
}

// AdmitsEpoch reports whether an epoch is within the window, and not forgotten.
func (s *Sequencer) AdmitsEpoch(e wire.Epoch) bool {
	forgotten, _ := s.cfg.Ledger.Forgotten()
	last := s.cfg.Ledger.At().Epoch
	if !s.cfg.Ledger.Ended() {
		last += wire.Epoch(s.cfg.Ledger.Limits().EpochWindow)
	}
	return s.err == nil && e > forgotten && e <= last
}

// AdoptBatch takes a batch that was opened or replayed.
func (s *Sequencer) AdoptBatch(id messages.Scope, origin messages.ID, number uint64, b Batch) {
	s.batches[batchID{origin, number}] = b
	one := &scope{id: id, batchID: batchID{origin, number}}
	if origin != s.cfg.Self && s.overRate(origin) {
		one.held = true
		b.HoldEcho()
	}
	s.adopt(one)
	if _, items, sealed := b.Added(); (items > 0 || sealed) && number > s.cfg.Ledger.At().Cut[origin-1] {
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
	room, boundary := s.claims.RoomForEpoch(wire.Epoch(one.number)), probe.EpochWindow
	if one.origin != 0 {
		room, boundary = s.claims.RoomForBatch(one.origin, one.number), probe.BatchWindow
	}
	if s.claims.Known()&^(room|one.offered) != 0 {
		probe.Emit(s.cfg.Tracer, probe.Crossed{Boundary: boundary})
	}
	if room &^= one.offered; room != 0 {
		one.offered |= room
		s.cfg.Host.Offer(one.id, room)
	}
}

// Hear takes a peer's claim, fetch or page.
func (s *Sequencer) Hear(from messages.ID, p *wire.Packet) {
	if p.Claim != nil && (p.Claim.Detail != nil || p.Claim.Brief) {
		s.cfg.Host.Understands(from, wire.DetailLevel)
	}
	if s.err != nil { // its claim may yet tell a peer of another start
		p = &wire.Packet{Claim: p.Claim}
	}
	s.tracker.Hear(from, p)
}

// Resync repeats what may have been lost on its way to or from a peer.
func (s *Sequencer) Resync(peer messages.ID) { s.tracker.Resync(peer) }

// Err returns why the log has stopped, if it has. It then commits nothing until it is opened anew.
func (s *Sequencer) Err() error { return s.err }

// Stuck reports whether the log needs a checkpoint on which its peers do not agree.
func (s *Sequencer) Stuck() bool { return s.stuck }

// Run does all that the news so far allows.
func (s *Sequencer) Run() {
	l, failed := s.cfg.Ledger, s.err != nil
	if !failed {
		s.chargeBatches()
		s.err = s.tracker.CheckStart()
	}
	for moved := true; moved && s.err == nil && !s.Over() && !l.Full(); {
		moved = s.commitDecided() || s.commitFetched() || s.err == nil && s.skip()
	}
	if s.err == nil {
		s.forget()
		if s.tend(); l.Ended() {
			s.leave(0)
		}
	}
	_, stuck := s.tracker.Differing()
	if l.Save() || stuck != s.stuck || failed != (s.err != nil) {
		s.cfg.Host.Progress()
	}
	s.stuck = stuck
	if s.tracker.Tell(); s.err != nil {
		return
	}
	for _, one := range s.scopes {
		s.offer(one)
	}
	if !s.Over() {
		s.speak()
	}
	if l.Full() {
		s.cfg.Host.Again()
	}
}

// speak sends what would move the log on.
func (s *Sequencer) speak() {
	s.releaseEchoes()
	s.seal()
	if s.propose() {
		s.seal() // it may have lingered with the vector
	}
	s.tracker.Ask()
}

// tend has the ledger promise what has become whole, trim, and delete what it has trimmed.
func (s *Sequencer) tend() {
	l := s.cfg.Ledger
	if l.Tend(); s.tracker.Trim() {
		first, _ := l.First()
		probe.Emit(s.cfg.Tracer, probe.Trimmed{First: first})
		l.Tend()
	}
}

// Close forgets all batches and epochs. The sequencer is not used again.
func (s *Sequencer) Close() {
	for _, one := range s.scopes {
		s.cfg.Host.Forget(one.id)
	}
	s.scopes = nil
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

// Status describes the log.
func (s *Sequencer) Status() messages.LogStatus {
	l := s.cfg.Ledger
	at := l.At()
	first, _ := l.First()
	differing, _ := s.tracker.Differing()
	return messages.LogStatus{
		Name: s.cfg.Name, First: first, Last: at.Index, Epoch: uint64(at.Epoch), Waiting: s.items, WaitingBytes: s.bytes,
		Behind: uint64(max(s.claims.Index(), at.Index) - at.Index), Peers: s.claims.Known(),
		EpochsBehind: uint64(max(s.claims.Epoch(), at.Epoch) - at.Epoch),
		OpenEpochs:   len(s.epochs), OpenBatches: len(s.batches),
		Version: l.Version(), Skips: s.skips, OtherStart: s.claims.Strangers(), OtherSnapshot: differing, Origins: l.Usage(),
	}
}
