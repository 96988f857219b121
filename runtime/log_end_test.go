package runtime_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
)

type endingTape struct {
	tape
	ends []messages.Index
}

func (m *endingTape) End(e messages.Entry) { m.ends = append(m.ends, e.Index) }

func TestAReplicaGivesTheFinalSnapshotAndStops(t *testing.T) {
	cluster, err := runtime.NewCluster(1, runtime.WithLogEnd(func(value []byte) bool { return string(value) == "end" }))
	require.NoError(t, err)
	defer func() { assert.NoError(t, cluster.Close()) }()
	machine := new(endingTape)
	r, err := runtime.Replicate(t.Context(), cluster.Nodes()[0], logName, machine)
	require.NoError(t, err)
	_, err = r.Execute(t.Context(), "", []byte("a"))
	require.NoError(t, err)
	_, err = r.Log().AppendFirst(t.Context(), []byte("end"))
	require.NoError(t, err)
	end, err := r.Log().AwaitEnd(t.Context())
	require.NoError(t, err)
	assert.Equal(t, "a", string(end.Checkpoint.Snapshot))
	<-r.Done()
	require.ErrorIs(t, r.Close(), messages.ErrEnded)
	assert.Equal(t, []messages.Index{2}, machine.ends)

	for _, from := range [][]messages.ID{{2}, {1, 1}} {
		_, err = end.Checkpoint.Renumber(from)
		require.ErrorIs(t, err, messages.ErrUnknownProcess)
	}
	for _, keys := range []string{"\x00", "\x01a", "\x02", "\x02\x01a", "\x02\x28a"} {
		_, err = messages.Checkpoint{Keys: []byte(keys)}.Renumber(nil)
		require.ErrorIs(t, err, messages.ErrInvalid, "%q", keys)
	}
}
