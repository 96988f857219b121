package sequencer_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/log/ledger"
	"github.com/shunbft/shun/actors/internal/log/sequencer"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

var four = messages.CommitteeOf(4)

type batch struct {
	data              []byte
	items             int
	sealed, delivered bool
	held              bool
}

func (b *batch) Add(item []byte)            { b.data, b.items = append(b.data, item...), b.items+1 }
func (b *batch) Seal()                      { b.sealed = true }
func (b *batch) Added() ([]byte, int, bool) { return b.data, b.items, b.sealed }
func (b *batch) Size() int                  { return len(b.data) + 4 }
func (b *batch) Echoed() int                { return 0 }
func (b *batch) HoldEcho()                  { b.held = true }
func (b *batch) ReleaseEcho()               { b.held = false }
func (b *batch) Certified() bool            { return b.delivered }
func (b *batch) Fetch()                     {}
func (b *batch) Delivered() ([]byte, bool)  { return b.data, b.delivered }

type epoch struct {
	vector, cut wire.Cut
}

func (e *epoch) Propose(_, vector wire.Cut) { e.vector = vector }
func (e *epoch) Cut() wire.Cut              { return e.cut }

// host is all around the sequencer of process 1.
type host struct {
	*sequencer.Sequencer
	committee messages.Committee
	stored    map[string][]byte
	batches   map[messages.Scope]*batch
	epochs    map[messages.Scope]*epoch
	offered   map[messages.Scope]messages.Set
	told      []messages.ID
	now, wake time.Duration
}

func newHost(c messages.Committee, config messages.LogConfig) *host {
	h := &host{
		committee: c, stored: map[string][]byte{}, offered: map[messages.Scope]messages.Set{},
		batches: map[messages.Scope]*batch{}, epochs: map[messages.Scope]*epoch{},
	}
	l := ledger.Open(ledger.Config{Committee: h.committee, Storage: h, Settings: config})
	h.Sequencer = sequencer.New(sequencer.Config{Committee: h.committee, Self: 1, Name: "x", Host: h, Ledger: l, Clock: h})
	h.SetRate(config.Rate)
	return h
}

func (h *host) offer(value []byte) (sequencer.Ticket, error) {
	tickets := make([]sequencer.Ticket, 1)
	err := h.Append([]messages.Item{{Value: value}}, tickets)
	return tickets[0], err
}

func (*host) Commits() uint64                               { return 0 }
func (*host) Again()                                        {}
func (*host) Publish(messages.Event)                        {}
func (*host) Level(messages.ID) int                         { return 2 }
func (*host) Understands(messages.ID, int)                  {}
func (h *host) Now() time.Duration                          { return h.now }
func (h *host) Wake(after time.Duration)                    { h.wake = after }
func (h *host) Get(key string) []byte                       { return h.stored[key] }
func (h *host) Put(key string, data []byte)                 { h.stored[key] = data }
func (h *host) Delete(key string)                           { delete(h.stored, key) }
func (h *host) Offer(id messages.Scope, peers messages.Set) { h.offered[id] |= peers }
func (h *host) Tell(to messages.ID, _ wire.Packet)          { h.told = append(h.told, to) }
func (*host) Progress()                                     {}

func (h *host) Forget(id messages.Scope) {
	delete(h.batches, id)
	delete(h.epochs, id)
}

func (h *host) Open(id messages.Scope) {
	if id.Kind == messages.KindEpoch {
		_, number := wire.ParseEpoch(id.Name)
		h.epochs[id] = new(epoch)
		h.AdoptEpoch(id, number, h.epochs[id])
		return
	}
	_, origin, number := wire.ParseBatch(id.Name)
	h.batches[id] = new(batch)
	h.AdoptBatch(id, origin, number, h.batches[id])
}

func (h *host) batch(origin messages.ID, number uint64) *batch {
	id := wire.BatchScope("x", origin, number)
	if h.batches[id] == nil {
		h.Open(id)
	}
	return h.batches[id]
}

func (h *host) epoch(number wire.Epoch) *epoch {
	id := wire.EpochScope("x", number)
	if h.epochs[id] == nil {
		h.Open(id)
	}
	return h.epochs[id]
}

func (h *host) deliver(origin messages.ID, number uint64) {
	b := h.batch(origin, number)
	if b.delivered = true; origin != 1 {
		b.data = wire.AppendItem(nil, "", nil)
	}
	h.Run()
}

func (h *host) cut(numbers ...uint64) wire.Cut {
	return append(numbers, make(wire.Cut, h.committee.N-len(numbers))...)
}

func (h *host) decide(e wire.Epoch, numbers ...uint64) {
	h.epoch(e).cut = h.cut(numbers...)
	h.Run()
}

func (h *host) claim(from messages.ID, m wire.Claim) {
	m.Cut = h.cut(m.Cut...)
	h.Hear(from, &wire.Packet{Claim: &m})
	h.Run()
}

func TestAVectorCountsGaplessRuns(t *testing.T) {
	h := newHost(four, messages.LogConfig{})
	h.deliver(2, 2)
	h.deliver(2, 4)
	assert.Empty(t, h.epochs)
	h.deliver(2, 1)
	h.deliver(3, 1)
	assert.Equal(t, wire.Cut{0, 2, 0, 0}, h.epoch(1).vector)
	assert.Len(t, h.epochs, 1, "the next waits for this one's commit")
	h.decide(1, 0, 1)
	assert.Equal(t, wire.Cut{0, 2, 1, 0}, h.epoch(2).vector)
}

func TestEpochsCommitInOrderAndWaitForTheirBatches(t *testing.T) {
	h := newHost(four, messages.LogConfig{})
	h.deliver(3, 1)
	h.decide(2, 0, 1, 1)
	h.decide(1, 0, 1)
	assert.Zero(t, h.Status().Epoch)
	h.deliver(2, 1)
	want := messages.LogStatus{Name: "x", First: 1, Last: 2, Epoch: 2, OpenEpochs: 1, OpenBatches: 1, Version: 1}
	want.Origins[1], want.Origins[2] = messages.Usage{Entries: 1, Bytes: 6}, messages.Usage{Entries: 1, Bytes: 6}
	assert.Equal(t, want, h.Status())
}

func TestEntriesGatherWhileABatchIsUnderWay(t *testing.T) {
	h := newHost(four, messages.LogConfig{})
	var tickets []sequencer.Ticket
	for range 3 {
		ticket, err := h.offer([]byte("v"))
		require.NoError(t, err)
		tickets = append(tickets, ticket)
		h.Run()
	}
	assert.Equal(t, [2]int{1, 2}, [2]int{h.batch(1, 1).items, h.batch(1, 2).items})
	assert.False(t, h.batch(1, 2).sealed)
	early := h.Sync()
	h.deliver(1, 1)
	assert.True(t, h.batch(1, 2).sealed)
	late := h.Sync()
	h.deliver(1, 2)
	h.decide(1, 2)
	for i, ticket := range tickets {
		outcome, _ := ticket.Outcome()
		assert.Equal(t, messages.Outcome{Index: messages.Index(i + 1)}, outcome)
	}
	last, _ := early.Synced()
	assert.EqualValues(t, 3, last)
	_, done := late.Synced()
	assert.False(t, done, "a sync waits for a batch that was not sent before it")
}

func TestAppendsStopAtTheWindowAndTheLimit(t *testing.T) {
	for size, most := range map[int]int{0: messages.MaxUncommitted, messages.MaxPayload: messages.MaxUncommittedBytes/messages.MaxPayload - 1} {
		h, value := newHost(four, messages.LogConfig{}), make([]byte, size)
		for range most {
			if _, err := h.offer(value); err != nil {
				t.Fatal(err)
			}
		}
		before := h.Status()
		_, err := h.offer(value)
		require.ErrorIs(t, err, messages.ErrBusy)
		assert.Equal(t, before, h.Status())

		h.Run()
		assert.True(t, h.batch(1, wire.BatchWindow).sealed)
		assert.False(t, h.batch(1, wire.BatchWindow+1).sealed)
		h.deliver(1, 1)
		h.decide(1, 1)
		assert.True(t, h.batch(1, wire.BatchWindow+1).sealed)
		_, err = h.offer(value)
		assert.NoError(t, err)
	}
}

func TestMailWaitsForRoom(t *testing.T) {
	h := newHost(four, messages.LogConfig{})
	assert.True(t, h.AdmitsBatch(2, wire.BatchWindow) && h.AdmitsEpoch(wire.EpochWindow))
	assert.False(t, h.AdmitsBatch(2, wire.BatchWindow+1) || h.AdmitsEpoch(wire.EpochWindow+1))
	h.deliver(2, 1)
	h.decide(1, 0, 1)
	h.batch(2, wire.BatchWindow+1)
	h.epoch(wire.EpochWindow + 1)
	h.claim(2, wire.Claim{})
	h.claim(3, wire.Claim{Epoch: 1, Cut: wire.Cut{0, 1}})
	assert.Equal(t, map[messages.Scope]messages.Set{
		wire.BatchScope("x", 2, 1): messages.SetOf(2, 3), wire.BatchScope("x", 2, wire.BatchWindow+1): messages.SetOf(3),
		wire.EpochScope("x", 1): messages.SetOf(2, 3), wire.EpochScope("x", wire.EpochWindow+1): messages.SetOf(3),
	}, h.offered)
}

func TestForgetsOnNMinusTCommits(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		h := newHost(c, messages.LogConfig{})
		h.deliver(2, 1)
		h.decide(1, 0, 1)
		testkit.ActsAt(t, c.Quorum()-1, testkit.Last(c, c.Quorum()-1), func(from messages.ID) bool {
			h.claim(from, wire.Claim{Epoch: 1})
			return len(h.batches)+len(h.epochs) == 0
		})
		assert.False(t, h.AdmitsBatch(2, 1) || h.AdmitsEpoch(1))
	})
}

func TestTrimsOnceNMinusTHoldACheckpointAndArePastIt(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		for _, before := range []wire.Claim{{Epoch: 1, Checkpoints: []wire.Epoch{1}}, {Epoch: 2, Checkpoints: []wire.Epoch{2}}} {
			h := newHost(c, messages.LogConfig{Keep: 1})
			for e := range uint64(2) {
				h.deliver(2, e+1)
				h.decide(wire.Epoch(e+1), 0, e+1)
			}
			for peer := range c.Everyone().Without(1).All() {
				h.claim(peer, before)
			}
			testkit.ActsAt(t, c.Quorum()-1, testkit.Last(c, c.Quorum()-1), func(from messages.ID) bool {
				h.claim(from, wire.Claim{Epoch: 2, Checkpoints: []wire.Epoch{1, 2}})
				return h.Status().First == 2
			})
		}
	})
}

func TestClaimsGoOutOnlyWhenNewOrAskedFor(t *testing.T) {
	h := newHost(four, messages.LogConfig{})
	h.Run()
	require.Equal(t, []messages.ID{2, 3, 4}, h.told)
	h.told = nil
	h.claim(2, wire.Claim{})
	assert.Empty(t, h.told)
	h.claim(3, wire.Claim{Ask: true})
	h.Resync(4)
	h.Run()
	assert.Empty(t, h.stored)
	h.deliver(2, 1)
	h.decide(1, 0, 1)
	assert.Equal(t, []messages.ID{3, 4, 2, 3}, h.told)
}
