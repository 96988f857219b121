package sequencer_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func (h *host) appendOne(t *testing.T, size int) {
	_, err := h.offer(make([]byte, size))
	require.NoError(t, err)
	h.Run()
}

func TestBatchesKeepStepWithEpochsOnlyInVersion2(t *testing.T) {
	for version, inStep := range map[messages.LogVersion]bool{1: false, 2: true} {
		h := newHost(four, messages.LogConfig{Version: version})
		h.deliver(2, 1)
		h.appendOne(t, 1)
		assert.Equal(t, inStep, !h.batch(1, 1).sealed, "whether a batch waits while an epoch runs")
		h.decide(1, 0, 1)
		assert.True(t, h.batch(1, 1).sealed, "with no next epoch, it goes alone")

		h.appendOne(t, 1)
		assert.False(t, h.batch(1, 2).sealed, "the one before is under way")
		h.deliver(2, 2)
		assert.Equal(t, inStep, h.batch(1, 2).sealed, "whether it goes with the vector all the same")
	}
}

func TestAFullBatchWaitsForNoEpochAndNoneLeavesTheWindow(t *testing.T) {
	h := newHost(four, messages.LogConfig{Version: 2})
	h.deliver(2, 1)
	for range wire.BatchWindow + 1 {
		h.appendOne(t, messages.MaxPayload)
	}
	assert.True(t, h.batch(1, wire.BatchWindow).sealed)
	h.deliver(2, 2)
	h.decide(1, 0, 1)
	require.NotNil(t, h.epoch(2).vector)
	assert.False(t, h.batch(1, wire.BatchWindow+1).sealed)
}
