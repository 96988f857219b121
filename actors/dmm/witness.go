package dmm

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/shunbft/shun/actors/internal/process/witness"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// witnessedDMM is the DMM, with a witness at its edges: its mailbox, its link and its journal.
// So no scope ever sees a stamp, and none is replayed. All of it runs on the DMM's goroutine.
type witnessedDMM struct {
	*dmm
	witness *witness.Witness
	link    *stampingLink
	stored  Journal // without the witness
}

func witnessed(d *dmm) (*witnessedDMM, error) {
	var life wire.Life
	if d.Journal != nil {
		var name [8]byte
		if _, err := io.ReadFull(d.Probe.Random, name[:]); err != nil {
			return nil, fmt.Errorf("drawing random bytes: %w", err)
		}
		life = wire.Life(max(binary.BigEndian.Uint64(name[:]), 1))
	}
	w := &witnessedDMM{dmm: d, witness: witness.New(d.Committee, d.Self, life), stored: d.journal}
	w.link = &stampingLink{Link: d.Link, witness: w.witness, counters: &d.counters, maxPacket: wire.MaxPacket(d.Committee)}
	d.Link = w.link
	if d.Journal != nil {
		onBlank := func() { w.link.strangers = d.Committee.Everyone().Without(d.Self) }
		d.journal = markingJournal{d.journal, w.witness, onBlank}
	}
	return w, nil
}

// Receive implements [actor.Actor].
func (w *witnessedDMM) Receive(ctx actor.Context) {
	switch m := ctx.Message().(type) {
	case *actor.Stopped:
		if errors.Is(w.handle.err, messages.ErrForgotten) {
			if err := w.recordVerdict(); err != nil {
				w.handle.err = fmt.Errorf("%w; and writing that to the journal: %w", w.handle.err, err)
			}
		}
	case *arrival:
		w.hear(m)
	case resync:
		w.witness.Resync(messages.ID(m))
	case *call:
		w.describeIn(m)
	case messages.GetStatus:
		c := (*call)(callFrom(ctx, m))
		w.describeIn(c)
		ctx = receiving{ctx, c}
	}
	w.dmm.Receive(ctx)
}

// receiving is a context with another message.
type receiving struct {
	actor.Context
	message mail
}

func (r receiving) Message() any { return r.message }

// hear takes the stamp off a packet. Its marks are thus in whichever commit stores the packet.
func (w *witnessedDMM) hear(a *arrival) {
	if w.halted {
		return
	}
	stamp, rest, stamped := wire.CutStamp(a.data)
	level, nudged := wire.StatedLevel(rest)
	if stamped {
		a.data = rest
		w.witness.Take(a.from, stamp)
	}
	if nudged {
		w.witness.Nudged(a.from, level)
	}
	switch {
	case stamped && w.witness.Forgotten():
		w.halt(w.witness.Cause())
	case w.witness.Due(a.from):
		// Once the packet is done, the turn's mail has had its chance to take the stamp along.
		from, done := a.from, a.done
		a.done = func() {
			w.link.sendDue(from)
			if done != nil {
				done()
			}
		}
	}
}

// recordVerdict keeps a process that has forgotten from starting again.
func (w *witnessedDMM) recordVerdict() (err error) {
	defer func() {
		// Proto.Actor would restart this actor.
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%v", cause)
		}
	}()
	key, data := w.witness.Verdict()
	if earlier, err := w.stored.Result(key); earlier != nil || err != nil {
		return err
	}
	return w.stored.Commit(Batch{Results: []Entry{{key, data}}})
}

// describeIn adds the witness's share to the reply of a call for the status.
func (w *witnessedDMM) describeIn(c *call) {
	if _, wanted := c.Request.(messages.GetStatus); !wanted {
		return
	}
	reply := c.Reply
	c.Reply = func(r messages.Reply) {
		if status, ok := r.(messages.Status); ok {
			status.Unconfirmed, status.Disputed = w.witness.Unconfirmed(), w.witness.Disputing()
			r = status
		}
		reply(r)
	}
}

// stampingLink puts a stamp on the first packet to each peer after there is news for it.
type stampingLink struct {
	Link
	witness   *witness.Witness
	counters  *messages.Counters
	maxPacket int
	// strangers are the peers of a process whose journal is blank. They may know it all the same,
	// and not every link would tell it to ask.
	strangers messages.Set
}

func (l *stampingLink) Attach(r Receiver) {
	l.Link.Attach(r)
	for peer := range l.strangers.All() {
		r.Resync(peer)
	}
}

func (l *stampingLink) Send(to messages.ID, p Packet) {
	if size := len(p.Data); size+wire.MaxStamp <= l.maxPacket {
		if stamp, wanted := l.witness.Stamp(to); wanted {
			p.Data = stamp.Before(p.Data)
			l.counters.Bytes += uint64(len(p.Data) - size)
		}
	}
	l.Link.Send(to, p)
}

// sendDue sends a stamp that has found no packet to go with, and cannot wait for one.
func (l *stampingLink) sendDue(to messages.ID) {
	if l.witness.Due(to) {
		stamp, _ := l.witness.Stamp(to)
		data := (&wire.Packet{Stamp: &stamp}).Encode()[0]
		l.counters.Messages++
		l.counters.Bytes += uint64(len(data))
		l.Link.Send(to, Packet{Data: data})
	}
}

// markingJournal adds the witness's records to each commit, on the tracks that it has anyway.
type markingJournal struct {
	Journal
	witness *witness.Witness
	onBlank func()
}

func (j markingJournal) Load() (state []byte, steps []Entry, err error) {
	if state, steps, err = j.Journal.Load(); err != nil {
		return nil, nil, err
	}
	if state == nil {
		j.onBlank()
	}
	return state, steps, j.witness.Load(j.Result)
}

func (j markingJournal) Commit(b Batch) error {
	changed := [...]bool{witness.Main: b.State != nil || len(b.List) > 0, witness.Logs: false}
	for _, entries := range [...][]Entry{b.Steps, b.Results} {
		for _, e := range entries {
			changed[witness.TrackOf(e.Key)] = true
		}
	}
	for track := range changed {
		if changed[track] {
			j.witness.Commit(witness.Track(track), func(key string, data []byte) { b.Results = append(b.Results, Entry{key, data}) })
		}
	}
	return j.Journal.Commit(b)
}
