package rounds_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/scopes/scopetest"
	"github.com/shunbft/shun/messages"
)

func TestPrivateMailPastTheHorizonIsRefused(t *testing.T) {
	s := scopetest.NewScript(t, scopetest.Four, messages.KindSharing)
	s.SendRows(scopetest.Nth(messages.MaxUnopened + 1))
	require.Empty(t, s.Said)
	require.Equal(t, uint64(1), s.Status().Counters.Refused)
	s.SendRows(scopetest.Nth(messages.MaxUnopened))
	assert.NotEmpty(t, s.Said)
}
