package transport

import (
	"testing"

	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/metadata"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
)

// A program that knows only log version 1 compares these headers whole, and reads no other.
func TestLogVersion2ChangesAHeaderThatEveryProgramCompares(t *testing.T) {
	f := newFixture(t, 2)
	hello := func(v messages.LogVersion) metadata.MD {
		return f.prepare(2, func(c *Config) { c.Cluster.LogVersion = v }).hello()
	}
	require.Equal(t, hello(0), hello(1))
	require.Equal(t, []string{"1"}, hello(1).Get("shun-version"))
	require.Equal(t, []string{"1, log version 2"}, hello(2).Get("shun-version"))

	f.start(1, func(c *Config) { c.Cluster.LogVersion = 2 })
	caller := f.prepare(2)
	_, err := caller.dial(t, hello(1))
	require.ErrorContains(t, err, `different log version: member 2 has "1", but member 1 has "2"`)
	_, err = caller.dial(t, hello(2))
	require.NoError(t, err)

	f.cluster.LogVersion = 3
	require.ErrorContains(t, f.cluster.Validate(), "unknown log version 3")
}

func TestANodeThatDisagreesWithItsClusterDoesNotStart(t *testing.T) {
	link := newFixture(t, 4).prepare(2)
	for _, c := range []struct {
		want   string
		self   messages.ID
		n      int
		option runtime.Option
	}{
		{"different id: the node is given 3, but its link's cluster has 2", 3, 4, runtime.Option{}},
		{"different n", 2, 7, runtime.Option{}},
		{"different t", 2, 4, runtime.WithTolerance(0)},
		{"different coin schedule", 2, 4, runtime.WithCoinSchedule(messages.CoinAlways)},
		{"different sharing", 2, 4, runtime.WithSharing(messages.SharingDirect)},
	} {
		_, err := runtime.NewNode(nil, c.self, c.n, link, c.option)
		require.ErrorIs(t, err, messages.ErrInvalid)
		require.ErrorContains(t, err, c.want)
	}
	node, err := runtime.NewNode(nil, 2, 4, link)
	require.NoError(t, err, "a refusal leaves the link unused")
	require.NoError(t, node.Close())
}
