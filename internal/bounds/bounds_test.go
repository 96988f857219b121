package bounds

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/shunbft/shun/messages"
)

func TestTheFourByteCoin(t *testing.T) {
	for n, want := range map[int]struct {
		threshold int
		odds      float64
	}{4: {46, 0.448}, 7: {31, 0.398}, 10: {23, 0.375}, 16: {15, 0.345}, 31: {8, 0.317}, 64: {4, 0.304}} {
		threshold, odds := Coin(messages.SharingDirect, messages.CommitteeOf(n))
		assert.Equal(t, want.threshold, threshold, "n = %d", n)
		assert.InDelta(t, want.odds, odds, 0.001, "n = %d", n)
	}
}

// The docs promise this of every committee.
func TestTheLeastOddsOfAnyCoin(t *testing.T) {
	least := 1.0
	for n := 1; n <= messages.MaxProcesses; n++ {
		for _, sharing := range []messages.SharingScheme{messages.SharingPaper, messages.SharingDirect} {
			_, odds := Coin(sharing, messages.CommitteeOf(n))
			least = min(least, odds)
		}
	}
	assert.InDelta(t, 0.2816, least, 0.0001)
}

func TestSpoiled(t *testing.T) {
	assert.Equal(t, 10, Spoiled(messages.SharingPaper, messages.CommitteeOf(7)))
	assert.Equal(t, 6, Spoiled(messages.SharingDirect, messages.CommitteeOf(7)))
}
