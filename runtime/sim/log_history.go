package sim

import (
	"cmp"
	"fmt"
	"hash/crc32"
	"slices"

	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/internal/workload"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// logHistory is what the checkers know of a log.
type logHistory struct {
	clock   int                // counts the beginnings and returns of appends
	appends []*appendRecord    // at all processes, in the order in which they began
	read    [][]messages.Entry // by process

	epochs    ordered[wire.Epoch, epochRecord]
	forked    error                   // the first two honest cuts of one epoch that differ
	forgotten []probe.Forgot          // the latest, by process
	named     map[messages.Scope]bool // the epochs and batches that any packet was about

	shown map[batchVersion]messages.Set // to whom a faulty origin has sent each

	emptyBatch error // the first of an honest process
	sentAtRest uint64
	counts     LogResult
	crossed    map[string]int

	reached []wire.Epoch         // by process, counting what it has yet to commit to its journal
	skipped messages.Set         // those that have restored a checkpoint
	rested  []messages.LogStatus // by process, before paused readers went on
	logStores
}

type appendRecord struct {
	messages.Append
	at              messages.ID
	began, returned int // returned is zero until then
	index           messages.Index
	err             error

	// asked counts the times that it was made, after crashes and refusals. The last time, its process
	// stood between the epochs takenFrom and takenBy.
	asked                          int
	takenFrom, takenBy, returnedBy wire.Epoch
}

type epochRecord struct {
	cut                      wire.Cut
	index                    messages.Index      // the last, once it is committed
	vectors                  []messages.Proposal // of honest processes
	committed, early, subset bool
}

func newLogHistory(c messages.Committee) logHistory {
	return logHistory{
		read: make([][]messages.Entry, c.N), forgotten: make([]probe.Forgot, c.N), named: map[messages.Scope]bool{},
		shown: map[batchVersion]messages.Set{}, crossed: map[string]int{}, reached: make([]wire.Epoch, c.N), rested: make([]messages.LogStatus, c.N),
		logStores: logStores{records: map[recordID]firstCopy{}, checkpoints: map[wire.Epoch]firstCopy{}},
	}
}

func (l *logHistory) began(at messages.ID, m messages.Append) *appendRecord {
	l.clock++
	call := &appendRecord{Append: m, at: at, began: l.clock}
	l.appends = append(l.appends, call)
	return call
}

func (l *logHistory) returned(call *appendRecord, outcome messages.Outcome) {
	l.clock++
	call.returned, call.index, call.err, call.returnedBy = l.clock, outcome.Index, outcome.Err, l.reached[call.at-1]
}

// reach follows a process from epoch to epoch.
func (l *logHistory) reach(e probe.Event) {
	switch what := e.What.(type) {
	case probe.Committed:
		l.reached[e.Process-1] = max(l.reached[e.Process-1], what.Epoch)
	case probe.Restored:
		l.reached[e.Process-1] = max(l.reached[e.Process-1], what.Epoch)
	}
}

// said takes an honest bundle as it leaves.
func (l *logHistory) said(id bundleID, b *wire.Bundle) {
	for _, payload := range b.Payloads {
		switch {
		case id.scope.Kind == messages.KindEpoch:
			_, number := wire.ParseEpoch(id.scope.Name)
			e := l.epochs.at(number)
			e.vectors = append(e.vectors, messages.Proposal{Proposer: id.origin, Value: slices.Clone(payload)})
		case id.scope.Kind == messages.KindBatch && len(payload) == 0:
			l.emptyBatch = cmp.Or(l.emptyBatch, fmt.Errorf("process %d broadcast %v with nothing in it", id.origin, id.scope))
		}
	}
}

// batchVersion is a batch with the checksum of its bytes.
type batchVersion struct {
	scope messages.Scope
	sum   uint32
}

// offered takes a faulty process's packet about a batch.
func (l *logHistory) offered(to messages.ID, p *wire.Packet) {
	for _, m := range p.Relays {
		if m.Phase == wire.Send {
			l.shown[batchVersion{p.Scope, crc32.Checksum(m.Payload, castagnoli)}] |= messages.SetOf(to)
		}
	}
}

// observe takes an event of an honest process.
func (l *logHistory) observe(e probe.Event) {
	l.reach(e)
	switch what := e.What.(type) {
	case probe.Settled:
		_, number := wire.ParseEpoch(e.Scope.Name)
		r := l.cutAt(e.Process, number, what.Cut)
		r.early, r.subset = r.early || what.Early, r.subset || !what.Early
	case probe.Committed:
		r := l.cutAt(e.Process, what.Epoch, what.Cut)
		if r.committed, r.index = true, what.Index; what.Fetched {
			l.counts.Fetched++
		}
	case probe.Restored:
		l.cutAt(e.Process, what.Epoch, what.Cut)
		l.counts.Restored++
		l.skipped = l.skipped.With(e.Process)
	case probe.Stored:
		l.stored(e.Process, recordID{number: what.Number}, what.Data)
	case probe.Checkpointed:
		name := func() string { return fmt.Sprintf("the index and digest of checkpoint %d", what.Epoch) }
		compareCopy(&l.logStores, l.checkpoints, what.Epoch, name, e.Process, append(codec.AppendUint(nil, what.Index), what.Digest[:]...))
	case probe.Crossed:
		l.crossed[string(what.Boundary)]++
	case probe.Forgot:
		l.forgotten[e.Process-1] = what
	case probe.Trimmed:
		l.counts.Trimmed++
	}
}

func (l *logHistory) cutAt(id messages.ID, number wire.Epoch, cut wire.Cut) *epochRecord {
	e := l.epochs.at(number)
	if e.cut == nil {
		e.cut = cut
	} else if !slices.Equal(e.cut, cut) {
		l.forked = cmp.Or(l.forked, fmt.Errorf("epoch %d has the cut %v at process %d, and had %v before", number, cut, id, e.cut))
	}
	return e
}

// forgot reports whether a scope is an epoch or a batch that a process has forgotten.
func (l *logHistory) forgot(id messages.ID, scope messages.Scope) bool {
	last := l.forgotten[id-1]
	if scope.Kind == messages.KindEpoch {
		log, e := wire.ParseEpoch(scope.Name)
		return log == workload.LogName && e <= last.Epoch
	}
	log, origin, number := wire.ParseBatch(scope.Name)
	return scope.Kind == messages.KindBatch && log == workload.LogName &&
		origin > 0 && int(origin) <= len(last.Cut) && number <= last.Cut[origin-1]
}

func asOutputs(read []messages.Entry) []messages.Reply {
	outputs := make([]messages.Reply, len(read))
	for i, e := range read {
		outputs[i] = messages.Entries{Entries: read[i : i+1 : i+1], Next: e.Index + 1}
	}
	return outputs
}

func (l *logHistory) result() LogResult {
	r := l.counts
	for _, e := range l.epochs.values {
		if !e.committed {
			continue
		}
		if r.Epochs++; e.early {
			r.Early++
		}
		if e.subset {
			r.Subset++
		}
	}
	return r
}
