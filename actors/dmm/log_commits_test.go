package dmm_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
)

// meteredDisk notes the bytes of its largest commit.
type meteredDisk struct {
	*disk
	largest int
}

func (d *meteredDisk) Commit(b dmm.Batch) error {
	size := 0
	for _, e := range b.Results {
		size += len(e.Data)
	}
	d.largest = max(d.largest, size)
	return d.disk.Commit(b)
}

// comeBackMetered restarts a process that has missed some epochs, and lets it fetch them.
func (r *replica) comeBackMetered() *meteredDisk {
	require.NoError(r.net.t, r.Close())
	d := &meteredDisk{disk: r.disk}
	var err error
	r.Process, err = dmm.Spawn(logSystem, dmm.Config{Self: r.id, Committee: r.net.committee, Link: r, Journal: d, Probe: probe.Hooks{Inline: true}})
	require.NoError(r.net.t, err)
	r.net.lose(r.id)
	r.net.run(nil)
	require.Equal(r.net.t, r.net.at(1).status().Epoch, r.status().Epoch)
	return d
}

// The settings are those that the manual gives for a handover. A page has up to 2,048 epochs,
// each with a checkpoint that holds every retry row.
func TestLogFetchesManyCheckpointsInSmallCommits(t *testing.T) {
	const epochs, rows, rowSize = 100, 4096, 40
	net := newLogNet(t, 4, messages.LogConfig{CheckpointEpochs: 1})
	for i := range rows {
		net.at(1).append(fmt.Sprint(i), "")
	}
	net.run(nil)
	for range epochs {
		net.at(1).commit("", "entry", apart(3))
	}
	d := net.at(3).comeBackMetered()
	assert.Less(t, d.largest/(rows*rowSize), epochs/2, "checkpoints in one commit")
}

// The same for a replica that runs, and gives its one snapshot as soon as that is due.
func TestLogWritesASnapshotAFewTimesAtMost(t *testing.T) {
	const epochs, size = 65, 1 << 20
	net := newLogNet(t, 4, messages.LogConfig{CheckpointEpochs: 1, Snapshots: true})
	for range epochs {
		net.at(1).ask(messages.SyncLog{Log: logName})
		net.run(apart(3))
	}
	d := net.at(3).comeBackMetered()
	net.at(3).ask(messages.SaveSnapshot{Log: logName, Snapshot: make([]byte, size)})
	assert.LessOrEqual(t, d.largest/size, 4, "copies of the snapshot in one commit")
}
