// Package faulttest checks the fault reports of state machines in tests.
package faulttest

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/messages"
)

// Require fails the test unless there is exactly one fault, of a peer and a kind.
func Require(t *testing.T, faults instance.Faults, peer messages.ID, kind messages.FaultKind) {
	t.Helper()
	require.Len(t, faults, 1)
	require.Equal(t, peer, faults[0].Peer)
	require.Equal(t, kind, faults[0].Kind)
}
