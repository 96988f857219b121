package sequencer_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/log/ledger"
	"github.com/shunbft/shun/actors/internal/log/sequencer"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// timedHost has a timer that runs out when the test says so.
type timedHost struct {
	*host
	t       *testing.T
	waits   []time.Duration
	running bool
	fetches map[messages.ID]wire.Fetch // the last to each peer
}

func newTimedHost(t *testing.T) *timedHost {
	h := &timedHost{host: newHost(four, messages.LogConfig{}), t: t, fetches: map[messages.ID]wire.Fetch{}}
	h.Sequencer = sequencer.New(sequencer.Config{
		Committee: four, Self: 1, Name: "x", Host: h, Ledger: ledger.Open(ledger.Config{Committee: four, Storage: h.host}), Timer: h,
	})
	return h
}

func (h *timedHost) Set(wait time.Duration) { h.waits, h.running = append(h.waits, wait), true }
func (h *timedHost) Running() bool          { return h.running }

func (h *timedHost) Tell(to messages.ID, p wire.Packet) {
	if p.Fetch != nil {
		h.fetches[to] = *p.Fetch
	}
}

func (h *timedHost) runOut() {
	h.running = false
	h.Run()
}

func (h *timedHost) append(entries, size int) {
	for range entries {
		_, err := h.offer(make([]byte, size))
		require.NoError(h.t, err)
	}
	h.Run()
}

// busy commits a first epoch, with some entries of this process's and a batch of each of some peers.
func busy(t *testing.T, entries int, peers ...messages.ID) *timedHost {
	h, cut := newTimedHost(t), wire.Cut{1, 0, 0, 0}
	h.append(entries, 1)
	h.deliver(1, 1)
	for _, peer := range peers {
		h.deliver(peer, 1)
		cut[peer-1] = 1
	}
	h.decide(1, cut...)
	return h
}

func TestAWaitGrowsWithTheLoadUpToALimit(t *testing.T) {
	for entries, want := range map[int][]time.Duration{3: nil, 4: {time.Millisecond}, 40: {10 * time.Millisecond}, 4000: {20 * time.Millisecond}} {
		h := busy(t, entries)
		h.batch(3, 1)
		h.deliver(2, 1)
		assert.Equal(t, want, h.waits, "%d entries", entries)
	}
}

func TestNothingWaitsForWhatHasNotBegun(t *testing.T) {
	h := busy(t, 8, 2)
	h.append(1, 1)
	assert.True(t, h.batch(1, 2).sealed)
	h.deliver(1, 2)
	assert.Equal(t, wire.Cut{2, 1, 0, 0}, h.epoch(2).vector)
	assert.Empty(t, h.waits)
}

func TestAVectorWaitsForBatchesUnderWay(t *testing.T) {
	h := busy(t, 8)
	h.batch(3, 1)
	h.deliver(2, 1)
	h.append(2, messages.MaxPayload)
	assert.Nil(t, h.epoch(2).vector)
	assert.True(t, h.batch(1, 2).sealed, "it is full")
	h.deliver(1, 2)
	assert.False(t, h.batch(1, 3).sealed, "peers would wait for that one too")
	h.deliver(3, 1)
	assert.Equal(t, wire.Cut{2, 1, 1, 0}, h.epoch(2).vector)
	assert.True(t, h.batch(1, 3).sealed)
}

// With no batch left past the cut there is no vector to wait with, and nothing else would end the wait.
func TestASkipToACheckpointEndsTheWaits(t *testing.T) {
	h := busy(t, 8, 2)
	h.append(8, 1)
	h.batch(2, 2)
	h.deliver(1, 2)
	h.append(1, 1)
	require.False(t, h.batch(1, 3).sealed)

	ahead := ledger.Open(ledger.Config{Committee: four, Storage: newHost(four, messages.LogConfig{}), Settings: messages.LogConfig{CheckpointEpochs: 1}})
	for number := range uint64(2) {
		ahead.Commit(h.cut(number+1, number+1), []ledger.Batch{{Origin: 1}, {Origin: 2}}, 2)
	}
	ahead.Save()
	for peer := range messages.SetOf(2, 3).All() {
		h.claim(peer, wire.Claim{Epoch: 3, FirstPiece: 2, Checkpoints: []wire.Epoch{2}})
	}
	for peer, fetch := range h.fetches {
		h.Hear(peer, &wire.Packet{Page: ahead.Page(fetch)})
	}
	h.runOut()
	require.EqualValues(t, 2, h.Status().Epoch)
	assert.True(t, h.batch(1, 3).sealed)
}

func TestAWaitThatKeepsRunningOutIsTriedEverMoreRarely(t *testing.T) {
	h := busy(t, 8)
	h.batch(4, 1) // never delivered
	var slow []wire.Epoch
	for e := wire.Epoch(2); e <= 200; e++ {
		h.append(8, 1)
		if h.deliver(1, uint64(e)); h.epoch(e).vector == nil {
			slow = append(slow, e)
			h.runOut()
		}
		h.decide(e, h.epoch(e).vector...)
	}
	assert.Equal(t, []wire.Epoch{2, 3, 5, 9, 17, 33, 65, 129, 193}, slow)
}

// Whatever has happened, a process that has not sent what it could is waiting for its timer, and one run of that is enough.
func TestNothingWaitsButForTheTimer(t *testing.T) {
	held := 0
	for seed := range uint64(200) {
		random, h := rand.New(rand.NewPCG(seed, 0)), newTimedHost(t)
		delivered, cut := make(wire.Cut, 4), make(wire.Cut, 4)
		var newest uint64 // of this process's batches
		for e, step := wire.Epoch(1), 0; e <= 12; step++ {
			require.Less(t, step, 10_000, "seed %d", seed)
			switch origin := 1 + random.IntN(4); random.IntN(5) {
			case 0:
				if newest < cut[0]+3 {
					h.append(1+random.IntN(9), 1)
				}
			case 1:
				if origin != 1 {
					h.batch(messages.ID(origin), delivered[origin-1]+1)
					h.Run()
				}
			case 2:
				next := delivered[origin-1] + 1
				if next <= cut[origin-1]+wire.BatchWindow && (origin != 1 || next <= newest && h.batch(1, next).sealed) {
					delivered[origin-1] = next
					h.deliver(messages.ID(origin), next)
				}
			case 3:
				if vector := h.epoch(e).vector; vector != nil {
					cut, h.waits = vector, nil
					h.decide(e, vector...)
					e++
				}
			default:
				h.runOut()
			}
			for h.batches[wire.BatchScope("x", 1, newest+1)] != nil {
				newest++
			}
			unsent := newest == delivered[0]+1 && newest <= cut[0]+wire.BatchWindow && !h.batch(1, newest).sealed
			if unsent || h.epoch(e).vector == nil && !assert.ObjectsAreEqual(cut, delivered) {
				require.True(t, h.running, "seed %d", seed)
				held++
			}
			require.LessOrEqual(t, len(h.waits), 1, "seed %d", seed)
		}
	}
	assert.Greater(t, held, 200)
}
