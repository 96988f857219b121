package sequencer_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/shunbft/shun/actors/internal/log/sequencer"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// twoEpochs commits two epochs, each with some entries of this process's and a batch of each of some peers.
func twoEpochs(t *testing.T, entries int, origins ...messages.ID) *timedHost {
	h := busy(t, entries, origins...)
	h.append(entries, 1)
	for _, origin := range append(origins, 1) {
		h.deliver(origin, 2)
	}
	h.decide(2, h.epoch(2).vector...)
	return h
}

func (h *timedHost) keepUp(peers ...messages.ID) {
	for _, peer := range peers {
		h.claim(peer, wire.Claim{Epoch: 1})
	}
}

func TestThereIsNoSlackWhileAPeerIsBehind(t *testing.T) {
	h := twoEpochs(t, 40, 2, 3, 4)
	h.keepUp(2, 3)
	h.claim(4, wire.Claim{})
	assert.Zero(t, h.Slack())
	h.keepUp(4)
	assert.Equal(t, sequencer.Slack{Echoes: 5 * time.Millisecond, Readies: 5 * time.Millisecond}, h.Slack())
}

func TestEchoesWaitUntilAllBatchesHaveBegunAndThenUntilAllVectorsHave(t *testing.T) {
	h := twoEpochs(t, 9, 2, 3, 4)
	h.keepUp(2, 3, 4)
	const wait = 3 * time.Millisecond
	for origin := range messages.SetOf(2, 3, 4).All() {
		h.batch(origin, 3)
	}
	h.append(8, 1)
	assert.Equal(t, wait, h.Slack().Echoes, "its own lingers")
	h.append(1, 1)
	assert.Equal(t, sequencer.Slack{Readies: wait}, h.Slack())

	h.epoch(3).heard = messages.SetOf(1, 2, 3)
	assert.Equal(t, wait, h.Slack().Echoes)
	h.epoch(3).heard = four.Everyone()
	assert.Zero(t, h.Slack().Echoes)
}

func TestNoEchoWaitsForABatchThatIsNotLikelyToCome(t *testing.T) {
	for name, h := range map[string]*timedHost{"a quiet log": twoEpochs(t, 1), "an idle peer": twoEpochs(t, 40, 2, 3)} {
		h.keepUp(2, 3, 4)
		assert.Zero(t, h.Slack().Echoes, name)
		assert.GreaterOrEqual(t, h.Slack().Readies, time.Millisecond, name)
		h.epoch(3).heard = messages.SetOf(2)
		assert.GreaterOrEqual(t, h.Slack().Echoes, time.Millisecond, "%s: everyone sends a vector", name)
	}
}
