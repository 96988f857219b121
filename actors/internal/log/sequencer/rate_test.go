package sequencer_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// overheads is what a batch of one entry of 128 to 16,383 bytes counts for beyond them.
const overheads = 3*messages.EntryOverhead + 3 + 4

// deliverBytes delivers a batch of process 2.
func (h *host) deliverBytes(number uint64, size int) {
	b := h.batch(2, number)
	b.delivered, b.data = true, wire.AppendItem(nil, "", make([]byte, size))
	h.Run()
}

func TestAnOriginMaySendASecondsWorthAtOnce(t *testing.T) {
	for size, held := range map[int]bool{1000 - overheads: false, 1001 - overheads: true} {
		h := newHost(four, messages.LogConfig{Rate: 1000})
		h.deliverBytes(1, size)
		assert.Equal(t, held, h.batch(2, 2).held, "after %d bytes", size)
		assert.False(t, h.batch(3, 1).held, "each origin has its own account")
	}
}

func TestHeldBatchesGoOneByOneAsTheyArePaidFor(t *testing.T) {
	h := newHost(four, messages.LogConfig{Rate: 1000})
	h.deliverBytes(1, 3000-overheads)
	held := func() [2]bool {
		third, second := h.batch(2, 3), h.batch(2, 2)
		h.Run()
		return [2]bool{second.held, third.held}
	}
	require.Equal(t, [2]bool{true, true}, held())
	require.Equal(t, 2*time.Second, h.wake)
	h.now = h.wake - 1
	require.Equal(t, [2]bool{true, true}, held())
	h.now++
	require.Equal(t, [2]bool{false, true}, held(), "the size of the first is not known yet")
	h.deliverBytes(2, 500-overheads)
	require.Equal(t, [2]bool{false, true}, held())
	assert.Equal(t, time.Second/2, h.wake)
	h.SetRate(0)
	assert.Equal(t, [2]bool{false, false}, held())
}

// Its peers may go on delivering without it, until one of them fails.
func TestALoneStrictProcessForgivesAllButEightBatches(t *testing.T) {
	h := newHost(four, messages.LogConfig{Rate: 1 << 20})
	for number := range uint64(20) {
		h.deliverBytes(number+1, messages.MaxPayload)
		h.decide(wire.Epoch(number+1), 0, number+1)
	}
	require.True(t, h.batch(2, 21).held)
	h.Run()
	assert.InDelta(t, 9, h.wake.Seconds(), 0.1)
}

func TestOwnCallersExcessIsRefused(t *testing.T) {
	h := newHost(four, messages.LogConfig{Rate: 1000})
	_, err := h.offer(make([]byte, 2000-overheads))
	require.NoError(t, err, "an entry of any size can be sent")
	_, err = h.offer(nil)
	require.ErrorIs(t, err, messages.ErrBusy)
	h.now = time.Second
	_, err = h.offer(nil)
	assert.NoError(t, err)
}
