package callers_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/shunbft/shun/actors/internal/scopes/scopetest"
	"github.com/shunbft/shun/messages"
)

func TestFaultsArePublishedEverMoreRarely(t *testing.T) {
	n := scopetest.Start(t, scopetest.Config{Committee: scopetest.Four})
	for range 9 {
		n.Deliver(3, []byte("garbage"))
	}
	n.Deliver(4, nil)
	var counts []uint64
	for _, f := range scopetest.Only[messages.Fault](n.Events) {
		assert.Equal(t, messages.FaultPacket, f.Kind)
		counts = append(counts, 10*uint64(f.Peer)+f.Count)
	}
	assert.Equal(t, []uint64{31, 32, 34, 38, 41}, counts, "the peer, and then its count")
	assert.Equal(t, uint64(10), n.Status().Counters.Faults)
}
