package dmm

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math"

	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// step is all that went into one scope in one turn. Replaying a scope's steps
// rebuilds its actors, and all the mail that they ever sent.
type step struct {
	due     bool // there is something to save
	liars   messages.Set
	records []byte // the deeds, and then the packets
	random  []byte // drawn so far; in a replay, left to draw
	// said is a checksum of what the scope said, and saidBefore what it said the
	// first time. A program that would say anything else must not run: to its
	// peers it would be a liar.
	said, saidBefore uint32
}

// recordPacket tags a packet among a step's records, where deeds go by their kind.
const recordPacket = 0

func (d *dmm) recording() bool { return d.store.durable && !d.store.replaying }

func (s *scope) recordDeed(act deed) {
	if s.dmm.recording() {
		data := codec.AppendUint(append(s.step.records, byte(act.kind), byte(act.sharing.Dealer)), act.sharing.Round)
		s.step.records, s.step.due = codec.AppendBytes(data, act.data), true
	}
}

// record keeps what was new in a packet.
func (s *scope) record(from messages.ID, p *wire.Packet) {
	if !s.dmm.recording() {
		return
	}
	sifted := wire.Packet{Scope: p.Scope, Private: p.Private, Relays: p.Relays, Decided: p.Decided}
	for _, data := range sifted.Encode() {
		s.step.records, s.step.due = codec.AppendBytes(append(s.step.records, recordPacket, byte(from)), data), true
	}
}

// random returns secret random bytes: the same ones again in a replay.
func (s *scope) random(size int) []byte {
	data := make([]byte, size)
	if s.dmm.store.replaying {
		if copy(data, s.step.random) < size {
			panic(s.diverged())
		}
		s.step.random = s.step.random[size:]
		return data
	}
	_, err := io.ReadFull(s.dmm.Probe.Random, data)
	must("drawing random bytes", err)
	if s.dmm.recording() {
		s.step.random = append(s.step.random, data...)
	}
	return data
}

func (s *scope) witness(said []byte) {
	if s.dmm.store.durable {
		s.step.said = crc32.Update(s.step.said, crc32.IEEETable, said)
	}
}

func (s *scope) diverged() error {
	return fmt.Errorf("replaying %v did not lead to what this node said before: the journal is damaged, or another program wrote it", s.id)
}

func (s *scope) saveStep() {
	st, store := s.step, &s.dmm.store
	s.step = step{}
	switch {
	case store.replaying && (st.said != st.saidBefore || len(st.random) > 0):
		panic(s.diverged())
	case s.dmm.recording() && st.due:
		var claimed byte
		if s.claimed {
			claimed = 1
		}
		data := append(make([]byte, 0, 32+len(st.random)+len(st.records)), storedVersion, claimed, byte(s.sponsor))
		data = codec.AppendBytes(codec.AppendUint(codec.AppendUint(data, st.liars), st.said), st.random)
		store.batch.Steps = append(store.batch.Steps, Entry{keyOf(s.id), append(data, st.records...)})
	}
}

// restore loads the journal, and starts to replay it, one step a turn.
func (d *dmm) restore() {
	state, steps, err := d.store.journal.Load()
	must("loading the journal", err)
	switch {
	case state != nil:
		must("loading the journal", d.decodeState(state))
		d.inbox.resyncs = d.peers
	case len(steps) > 0:
		panic(errors.New("loading the journal: it has steps but no state"))
	default:
		// The identity goes with the first step. Until then a wrong one can be mended.
		d.store.stateStale = true
	}
	d.store.replaying, d.store.replay = true, steps
	d.wake()
}

func (d *dmm) replayStep() {
	if len(d.store.replay) == 0 {
		d.store.replaying, d.store.replay, d.counters = false, nil, messages.Counters{LiveActors: d.counters.LiveActors}
		for _, s := range d.openScopes() {
			s.touch() // to greet
		}
		d.Link.Attach(d.handle)
		close(d.handle.ready)
		return
	}
	entry := d.store.replay[0]
	d.store.replay = d.store.replay[1:]
	id := scopeOf(entry.Key)
	s := d.scopes[id]
	if s == nil {
		s = d.open(id)
	}
	s.touch()

	n := uint64(d.Committee.N)
	r := storedReader(entry.Data)
	claimed, sponsor := r.Within("flag", 0, 1) == 1, messages.ID(r.Within("sponsor", 0, n))
	s.liars, s.step.saidBefore = messages.Set(r.Uint()), uint32(r.Within("checksum", 0, math.MaxUint32))
	s.step.random = r.Bytes("randomness", len(entry.Data))
	if claimed {
		s.claim()
	} else if sponsor != s.sponsor {
		d.sponsor(s, sponsor)
	}
	for r.More() {
		tag, who := r.Within("record", 0, uint64(deedOpen)), messages.ID(r.Within("process", 0, n))
		if tag == recordPacket {
			d.receive(&arrival{from: who, data: r.Bytes("a packet", len(entry.Data))})
			continue
		}
		act := deed{kind: deedKind(tag), sharing: wire.Sharing{Dealer: who, Round: messages.Round(r.Within("round", 0, math.MaxInt32))}}
		if act.data = r.Bytes("a deed", messages.MaxPayload); r.Err() == nil {
			s.do(act)
		}
	}
	must("replaying "+id.String(), r.Err())
}
