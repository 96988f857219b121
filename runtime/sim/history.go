package sim

import (
	"cmp"
	"fmt"
	"hash/crc32"
	"slices"

	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// history is what the checkers know of a run: the packets, the callers' replies, the
// processes' traces, and how each process stood at the end.
type history struct {
	Scenario
	honest messages.Set
	clock  int // counts events, in an order that respects their causes

	plan       plan
	closed     map[messages.Scope]messages.Set // the honest callers that closed each in mid-run
	alone      messages.Set                    // those whose lone broadcast has not returned
	called     map[messages.Scope]bool         // the agreements that callers proposed in
	ends       []ending
	unfinished error
	refused    error // the first honest call that failed
	reports    []messages.Fault
	accusation error // the first report of an honest process

	said          map[utterance]uint32 // checksums, for processes that may restart
	contradiction error
	halted        error // restarts that failed
	uncommitted   error // the first output of a process whose commit was put off

	broadcasts ordered[bundleID, broadcastRecord]
	rounds     ordered[roundID, roundRecord]
	sharings   ordered[sharingID, sharingRecord]
	sureCalls  ordered[sureCall, outcome] // not valid until the call returns
	shunnedAt  map[Shunning]int
	mostRounds messages.Round
	premature  error // the first honest reveal that came too soon
	log        logHistory

	onceIntact  []*intactRecord
	leakedCoins map[roundID]probe.Flipped // the outputs of faulty processes
	bundle      wire.Bundle
}

type ending struct {
	started              int
	outputs              []messages.Reply
	status, afterClosing messages.Status
	err                  error
}

type roundID struct {
	place
	round messages.Round
}

type sharingID struct {
	place
	wire.Sharing
}

// ordered is a map that keeps the order of its keys, so that verdicts repeat.
type ordered[K comparable, V any] struct {
	keys   []K
	values map[K]*V
}

func (o *ordered[K, V]) at(key K) *V {
	if o.values == nil {
		o.values = map[K]*V{}
	}
	if o.values[key] == nil {
		o.keys, o.values[key] = append(o.keys, key), new(V)
	}
	return o.values[key]
}

type broadcastRecord struct {
	sent, seen       bool
	sentSum, seenSum uint32
	differs          bool
	appliedBy        messages.Set
	supports         []messages.Round
	attaches         []wire.CoinSet
	opens            []wire.Sharing
}

type roundRecord struct {
	startedAt     map[messages.ID]int
	supporters    map[messages.ID]messages.Set // whose SUPPORT each process has applied
	attachers     map[messages.ID]messages.Set // and whose ATTACH
	attaches      map[messages.ID]messages.Set // each process's T
	complete      map[messages.ID]messages.Set // the dealers whose sharings each has completed
	openedBy      messages.Set
	covers, heard []messages.Set
	counted       messages.Set // the dealers whose secrets reached some honest output
	ownHeard      map[messages.ID]messages.Set
	flips         map[messages.ID]probe.Flipped
}

type sharingRecord struct {
	firstSeen      int
	dealtAt        int                          // if the dealer is honest
	knownAt        int                          // when that dealer first had a result
	openers        map[messages.ID]messages.Set // whose OPEN each process has applied
	dealt          *outcome                     // if the dealer is honest
	outcomes, sure map[messages.ID]outcome
	confirms       map[messages.ID]messages.Set // as each honest process has sent them
	completeAt     messages.Set
	catches        []Shunning
}

type outcome struct {
	valid  bool
	secret string
}

func newHistory(s Scenario) *history {
	return &history{
		Scenario: s, honest: s.Committee.Everyone() &^ s.Faulty(), ends: make([]ending, s.Committee.N),
		called: map[messages.Scope]bool{}, shunnedAt: map[Shunning]int{}, leakedCoins: map[roundID]probe.Flipped{},
		log: newLogHistory(s.Committee), plan: newPlan(s), closed: map[messages.Scope]messages.Set{}, said: map[utterance]uint32{},
	}
}

func (h *history) round(id roundID) *roundRecord {
	r := h.rounds.at(id)
	if r.startedAt == nil {
		r.startedAt, r.flips = map[messages.ID]int{}, map[messages.ID]probe.Flipped{}
		r.supporters, r.ownHeard = map[messages.ID]messages.Set{}, map[messages.ID]messages.Set{}
		r.attachers, r.attaches, r.complete = map[messages.ID]messages.Set{}, map[messages.ID]messages.Set{}, map[messages.ID]messages.Set{}
	}
	return r
}

func (h *history) sharing(id sharingID) *sharingRecord {
	s := h.sharings.at(id)
	if s.openers == nil {
		s.firstSeen, s.openers, s.outcomes = h.clock, map[messages.ID]messages.Set{}, map[messages.ID]outcome{}
		s.sure, s.confirms = map[messages.ID]outcome{}, map[messages.ID]messages.Set{}
	}
	return s
}

func (h *history) failed(id messages.ID, err error) {
	if h.honest.Has(id) {
		h.refused = cmp.Or(h.refused, fmt.Errorf("a call to process %d failed: %w", id, err))
	}
}

func (h *history) reported(by messages.ID, f messages.Fault) {
	h.reports = append(h.reports, f)
	if h.honest.Has(f.Peer) || h.intact(f.Peer) != nil {
		h.accusation = cmp.Or(h.accusation, fmt.Errorf("process %d reported honest process %d: %s: %s", by, f.Peer, f.Kind, f.Detail))
	}
}

// suspected takes the peers that a process says have another start or snapshot.
func (h *history) suspected(by messages.ID, peers messages.Set) {
	if wronged := peers & h.honest; wronged != 0 {
		h.accusation = cmp.Or(h.accusation, fmt.Errorf("process %d says that the log of the honest %v differs from its own", by, wronged))
	}
}

// sent takes a packet from the wire.
func (h *history) sent(from messages.ID, p *wire.Packet) {
	if p.Scope.Kind == messages.KindSharing {
		for _, m := range p.Private {
			if int(m.Session.Sharing.Round) <= h.count() {
				h.sharing(sharingID{place{p.Scope, m.Part}, m.Session.Sharing})
			}
		}
	}
	if p.Scope.Kind == messages.KindEpoch || p.Scope.Kind == messages.KindBatch {
		h.log.named[p.Scope] = true
	}
	if r := h.intact(from); r != nil {
		r.sent(from, p)
	}
	if !h.honest.Has(from) {
		return
	}
	h.served(from, p)
	for _, m := range p.Relays {
		if m.Phase != wire.Send {
			continue
		}
		id := bundleOf(p.Scope, m)
		if b := h.broadcasts.at(id); !b.sent {
			b.sent, b.sentSum = true, crc32.Checksum(m.Payload, castagnoli)
			said := h.decode(id, m.Payload)
			h.checkReveals(id, said)
			h.log.said(id, said)
			h.checkBatch(id, said)
			for _, c := range said.Confirms {
				h.sharing(sharingID{id.place, c.Sharing}).confirms[from] |= c.Members
			}
		}
	}
}

func (h *history) decode(id bundleID, payload []byte) *wire.Bundle {
	_, _ = h.bundle.Decode(h.Committee, id.scope.Kind, wire.Relay{Part: id.part, Origin: id.origin, Payload: payload})
	b := &h.bundle
	papers := len(b.Admits) + len(b.Acks) + len(b.Confirmers) + len(b.Monitors) + len(b.OKs) + len(b.Reveals)
	if h.direct() && papers > 0 || !h.direct() && len(b.Confirms)+len(b.Rows) > 0 {
		b.Reset()
	}
	return b // empty if malformed
}

// observe takes an event from a process's trace.
func (h *history) observe(e probe.Event) {
	h.clock++
	if h.observeIntact(e) {
		return
	}
	at, self := place{e.Scope, e.Part}, e.Process
	if !h.honest.Has(self) {
		if f, ok := e.What.(probe.Flipped); ok {
			h.leakedCoins[roundID{at, f.Round}] = f
		}
		return
	}
	switch what := e.What.(type) {
	case probe.Applied:
		h.applied(self, bundleID{at, what.Origin, what.Seq}, what.Payload)
	case probe.CoinStarted:
		h.round(roundID{at, what.Round}).startedAt[self] = h.clock
	case probe.Opened:
		r := h.round(roundID{at, what.Round})
		r.openedBy, r.ownHeard[self] = r.openedBy.With(self), what.Heard
		r.covers, r.heard = append(r.covers, what.Cover), append(r.heard, what.Heard)
	case probe.Flipped:
		r := h.round(roundID{at, what.Round})
		r.flips[self] = what
		for j := range r.ownHeard[self].All() {
			r.counted |= what.Attached[j-1]
		}
	case probe.Dealt:
		s := h.sharing(sharingID{at, what.Sharing})
		s.dealt, s.dealtAt = &outcome{true, string(what.Secret)}, cmp.Or(s.dealtAt, h.clock)
	case probe.Completed:
		s := h.sharing(sharingID{at, what.Sharing})
		s.completeAt = s.completeAt.With(self)
		if e.Scope.Kind != messages.KindSharing {
			h.round(roundID{at, what.Sharing.Round}).complete[self] |= messages.SetOf(what.Sharing.Dealer)
		}
	case probe.Reconstructed:
		h.sharing(sharingID{at, what.Sharing}).outcomes[self] = outcome{what.Valid, string(what.Secret)}
		h.checkNamed(self, sharingID{at, what.Sharing})
		h.knows(self, sharingID{at, what.Sharing})
	case probe.Sure:
		h.sharing(sharingID{at, what.Sharing}).sure[self] = outcome{true, string(what.Secret)}
		h.knows(self, sharingID{at, what.Sharing})
	case probe.Caught:
		pair, s := Shunning{self, what.Liar}, h.sharing(sharingID{at, what.Session.Sharing})
		if what.New {
			h.shunnedAt[pair] = h.clock
		}
		if !slices.Contains(s.catches, pair) {
			s.catches = append(s.catches, pair)
		}
	case probe.Decided:
		h.mostRounds = max(h.mostRounds, what.Round)
	default:
		h.log.observe(e)
	}
}

func (h *history) applied(by messages.ID, id bundleID, payload []byte) {
	b, sum := h.broadcasts.at(id), crc32.Checksum(payload, castagnoli)
	if !b.seen {
		b.seen, b.seenSum = true, sum
		statements := h.decode(id, payload)
		b.opens = slices.Clone(statements.Opens)
		for _, set := range statements.CoinSets {
			if set.Stage == wire.Support {
				b.supports = append(b.supports, set.Round)
			}
			if set.Stage == wire.Attach {
				b.attaches = append(b.attaches, set)
			}
		}
	}
	if h.Log.Version == 2 && id.scope.Kind == messages.KindBatch && h.Faults[id.origin].New != nil && !h.log.shown[batchVersion{id.scope, sum}].Has(by) {
		h.log.crossed[string(probe.BatchFetched)]++
	}
	b.differs = b.differs || sum != b.seenSum
	b.appliedBy = b.appliedBy.With(by)
	for _, round := range b.supports {
		h.round(roundID{id.place, round}).supporters[by] |= messages.SetOf(id.origin)
	}
	for _, set := range b.attaches {
		r := h.round(roundID{id.place, set.Round})
		r.attachers[by] |= messages.SetOf(id.origin)
		if _, stated := r.attaches[id.origin]; !stated {
			r.attaches[id.origin] = set.Members
		}
	}
	for _, sharing := range b.opens {
		h.sharing(sharingID{id.place, sharing}).openers[by] |= messages.SetOf(id.origin)
	}
}
