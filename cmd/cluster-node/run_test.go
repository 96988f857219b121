package main

import (
	"context"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/client"
)

func TestVersionFlag(t *testing.T) {
	require.Equal(t, "cluster-node devel\n", succeed(t, "--version"))
}

func TestSignalEndsTheWaitForANodeThatCannotStop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		start := time.Now()
		require.ErrorContains(t, outlast(ctx, func() error { <-t.Context().Done(); return nil }), "did not stop within 20s")
		require.Equal(t, time.Hour+stopTimeout, time.Since(start))
		require.Equal(t, io.EOF, outlast(ctx, func() error { time.Sleep(time.Second); return io.EOF }))
	})
}

func TestConditionAsText(t *testing.T) {
	var status client.Status
	status.Peers = []client.Peer{{ID: 2, Connected: true, Version: "v2"}, {ID: 3, Version: "v1"}, {ID: 4, Connected: true}, {ID: 5}}
	status.Version, status.Problem, status.StaleSeconds, status.DroppedLines = "v2", "the store has stalled", 31.2, 7
	var text strings.Builder
	printCondition(&text, status)
	require.Equal(t, `version v2, peer 3 has v1, peer 4 has one that it does not state
not ready: the store has stalled
  the log and the scopes are shown as they were 31 s ago
diagnostics dropped: 7 lines
`, text.String())
}
