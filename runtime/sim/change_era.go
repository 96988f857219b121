package sim

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
)

// era is one committee's log.
type era struct {
	*simulation
	number  uint64
	file    clusterfile.File
	signers notes.Committee
	members []*member // by slot
	// snapshots is as in a real member, where every log of version 2 has them.
	snapshots bool

	proposals []*proposal
	// successor is the file that the first honest log to end has named, and handover the first that anybody had.
	successor *proposal
	handover  *notes.Handover
}

func (w *succession) addEra(file clusterfile.File) {
	e := &era{number: file.Era, file: file, signers: file.Signers(), snapshots: file.LogVersion == 2 || file.Keep > 0}
	for _, entry := range file.Members {
		e.members = append(e.members, w.byKey[entry.Key])
	}
	s := w.inEra(file, func(entry clusterfile.Entry) Fault { return w.byKey[entry.Key].fault })
	s.Seed = seeded(w.Seed, streamEra, messages.ID(e.number)).Uint64()
	e.simulation = newHarness(context.Background(), s, newSimulation).engine.(*simulation)
	if w.crashes == nil {
		w.crashes = e.crashes
	}
	e.system, e.trail, e.crashes, e.absent = w.system, w.trail, w.crashes, s.Committee.Everyone()
	e.onCrash = func(l *life) { e.members[l.id-1].crash() }

	// All processes try the same entries, and again after each restart.
	tried := map[string]bool{}
	e.endsLog = func(value []byte) bool {
		ends, known := tried[string(value)]
		if !known && notes.MayBeCertificate(value) {
			if ends = e.signers.IsCertificate(value); !ends {
				w.cross(probe.FalseEnding)
			}
			tried[string(value)] = ends
		}
		return ends
	}
	if w.watcher != nil {
		shown := probe.Era{Committee: s.Committee, Sharing: s.Sharing, Version: s.Log.Version}
		for _, m := range e.members {
			shown.Members = append(shown.Members, m.shown())
		}
		if e.number > 1 {
			shown.After, shown.Differences = w.latest().handover.Last, w.latest().file.Differences(file)
		}
		e.watcher = w.watcher.Era(shown)
	}
	if w.eras = append(w.eras, e); len(w.eras) <= len(w.plan) {
		w.propose(e, w.plan[len(w.eras)-1])
	}
}

// node is a member's process in one era, from its start until it is closed or crashes.
type node struct {
	era  *era
	slot messages.ID
	life *life

	open, closed bool
	// stopped says that its log takes no more entries.
	stopped bool
	end     *messages.LogEnd
	left    []messages.Item
	places  map[int]int // of those that are carried, among them

	certified, impatient, abandoned, finished bool
	// hasLeft says that abandoning has given what is left, and endless that the log had not ended by then.
	hasLeft, endless bool
}

// startNode starts a member's process, and hands it the mail that has waited. It returns nil if that fails.
func (e *era) startNode(m *member) *node {
	slot := messages.ID(slices.Index(e.members, m) + 1)
	again := e.lives[slot-1] != nil
	err := e.spawn(slot)
	if err == nil && !m.honest() {
		e.puppets[slot-1] = newPuppet(e.harness, slot)
		if err = e.puppets[slot-1].spawn(e.system); err == nil {
			e.puppets[slot-1].start()
		}
	}
	if err != nil {
		if !errors.Is(err, errCrash) {
			e.history.halted = errors.Join(e.history.halted, fmt.Errorf("a start failed: %w", err))
		}
		return nil
	}
	e.absent, e.resyncing[slot-1] = e.absent.Without(slot), 0
	e.parked = slices.DeleteFunc(e.parked, func(mail *Mail) bool {
		// Links keep what is needed for as long as their processes run.
		if mail.to == slot && mail.data != nil && !e.absent.Has(mail.from) {
			if e.honest.Has(mail.from) && (dmm.Packet{Needed: mail.needed}).Expendable() && e.luck.IntN(2) == 0 {
				e.resync(mail.from, slot)
			} else {
				e.again(mail)
			}
		}
		return mail.to == slot
	})
	for peer := range (e.Committee.Everyone() &^ e.absent).Without(slot).All() {
		if again {
			e.resync(peer, slot)
		}
		if l := e.lives[peer-1]; l != nil && l.reborn { // what it had for this one in an earlier life is lost
			e.resync(slot, peer)
		}
	}
	return &node{era: e, slot: slot, life: e.lives[slot-1]}
}

// close stops the process as a crash would.
func (n *node) close() {
	if n == nil || n.closed {
		return
	}
	e := n.era
	n.closed, e.absent = true, e.absent.With(n.slot)
	if l := n.life; l != nil {
		if !l.crashed {
			l.end()
		}
		e.parked = append(e.parked, l.unacknowledged...)
	}
	_ = e.processes[n.slot-1].Close() // any error is errCrash
}

// submit makes a request now. The answer comes as a chore, unless the node is closed by then.
func (n *node) submit(request messages.Request, answer func(messages.Reply)) {
	e := n.era
	e.puppets[n.slot-1].called(request)
	e.processes[n.slot-1].Submit(context.Background(), request, func(r messages.Reply) {
		if n.life.speaks() {
			e.chores.add(func() {
				if !n.closed {
					answer(r)
				}
			})
		}
	})
}

// inTime has the era's scheduler say when a request is made.
func (n *node) inTime(call func()) {
	n.era.add(&Mail{from: n.slot, to: n.slot, content: &content{call: func() {
		if !n.closed {
			call()
		}
	}}})
}

func (n *node) ask(request messages.Request, answer func(messages.Reply)) {
	n.inTime(func() { n.submit(request, answer) })
}

var errEraOver = errors.New("the era is over")

// inspect asks the processes that still run how they stand. Only in the last era must they be at rest.
func (e *era) inspect(atRest bool) {
	h := e.history
	if !atRest {
		h.unfinished = errEraOver
	}
	for slot := range e.Committee.Everyone().All() {
		end := &h.ends[slot-1]
		if !e.absent.Has(slot) {
			end.status, end.err = e.status(slot)
			addActors(&e.result.Actors, end.status.Counters.Spawned)
			continue
		}
		for pair := range h.shunnedAt {
			if pair.By == slot {
				end.status.Shunned = end.status.Shunned.With(pair.Liar)
			}
		}
	}
	h.figures(&e.result)
}

// lastIndex returns the highest that an honest process has committed, or zero.
func (e *era) lastIndex() (last messages.Index) {
	for _, epoch := range e.history.log.epochs.values {
		last = max(last, epoch.index)
	}
	return last
}

// addTo adds the era's figures to a run's, with ids in place of slots.
func (e *era) addTo(sum *Result) {
	r := e.result
	described := Era{Members: slices.Collect(idsOf(e.file).All()), Last: e.lastIndex(), Result: &r}
	if len(sum.Eras) > 0 {
		described.Last = max(described.Last, sum.Eras[len(sum.Eras)-1].Last)
	}
	sum.Eras = append(sum.Eras, described)
	sum.Rounds, sum.Coins, sum.Spoiled = max(sum.Rounds, r.Rounds), sum.Coins+r.Coins, append(sum.Spoiled, r.Spoiled...)
	sum.Messages, sum.Bytes = sum.Messages+r.Messages, sum.Bytes+r.Bytes
	addActors(&sum.Actors, r.Actors)
	for _, s := range r.Shunned {
		if s = (Shunning{e.signers.ID(s.By), e.signers.ID(s.Liar)}); !slices.Contains(sum.Shunned, s) {
			sum.Shunned = append(sum.Shunned, s)
		}
	}
	for _, f := range r.Faults {
		f.Peer = e.signers.ID(f.Peer)
		sum.Faults = append(sum.Faults, f)
	}
	for boundary, count := range r.Crossed {
		sum.Crossed[boundary] += count
	}
	l, m := &sum.Log, &sum.Mishaps
	l.Epochs, l.Early, l.Subset = l.Epochs+r.Log.Epochs, l.Early+r.Log.Early, l.Subset+r.Log.Subset
	l.Fetched, l.Restored, l.Trimmed = l.Fetched+r.Log.Fetched, l.Restored+r.Log.Restored, l.Trimmed+r.Log.Trimmed
	m.Lost, m.Repeated, m.Bursts = m.Lost+r.Mishaps.Lost, m.Repeated+r.Mishaps.Repeated, m.Bursts+r.Mishaps.Bursts
}
