package dmm_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func TestLogStrandedBetweenACutAndItsBatches(t *testing.T) {
	net := newLogNet(t, 4, messages.LogConfig{})
	stranded := net.at(4)
	net.at(1).commit("", "a", func(l *letter) bool { return l.to == 4 && l.Scope.Kind != messages.KindEpoch })
	require.Len(t, seen[probe.Decided](stranded, epochScope(1)), 1, "it knows the cut")
	require.Zero(t, stranded.status().Last)
	for _, r := range net.replicas[:3] {
		require.Zero(t, r.status().OpenBatches, "its peers have forgotten the batch")
	}
	net.lose(4)
	net.run(nil)
	assert.Equal(t, []probe.Committed{{Epoch: 1, Cut: wire.Cut{1, 0, 0, 0}, Index: 1, Fetched: true}}, seen[probe.Committed](stranded, logScope))
	assert.Equal(t, []string{"a"}, stranded.values())
	net.requireAtRest()
}

func TestLogRestartJustAfterForgetting(t *testing.T) {
	net := newLogNet(t, 4, messages.LogConfig{})
	r := net.at(1)
	var old []*letter
	r.commit("", "a", func(l *letter) bool {
		if l.to == 1 && l.Claim == nil {
			old = append(old, l)
		}
		return l.to == 1 && l.Claim != nil
	})
	require.Equal(t, 1, r.status().OpenEpochs, "it has committed, and not yet forgotten")
	net.run(func(*letter) bool { return len(seen[probe.Forgot](r, logScope)) > 0 })
	require.Zero(t, r.status().OpenEpochs)

	r.restart()
	commits := r.disk.commits
	require.True(t, slices.ContainsFunc(old, func(l *letter) bool { return l.relays(epochScope(1)) }))
	for _, l := range old {
		net.deliver(l)
	}
	assert.Zero(t, r.status().OpenEpochs+r.status().OpenBatches, "late mail revives nothing")
	assert.Equal(t, commits, r.disk.commits)
	for _, l := range net.mail {
		assert.False(t, l.from == 1 && (l.Scope.Kind == messages.KindEpoch || l.Scope.Kind == messages.KindBatch), "it speaks in %v", l.Scope)
	}
	assert.EqualValues(t, 2, r.commit("", "b", nil))
	net.requireAtRest()
}

// With process 3 slow and process 4 keeping its claims to itself, n−t never claim an epoch.
func TestLogForgetsThoughAMemberNeverClaims(t *testing.T) {
	net := newLogNet(t, 4, messages.LogConfig{})
	mute := func(l *letter) bool { return l.from == 4 && l.Scope == logScope }
	for i := range 4 * wire.BatchWindow {
		net.at(4).commit("", fmt.Sprint(i), func(l *letter) bool { return mute(l) || apart(3)(l) })
		s := net.at(1).status()
		require.EqualValues(t, i+1, s.Epoch)
		require.Equal(t, [3]int{1, 1, 3}, [3]int{s.OpenEpochs, s.OpenBatches, len(net.at(1).disk.steps)}, "the last epoch, and no other, is kept")
	}
	net.lose(3)
	net.run(mute)
	assert.Equal(t, net.at(1).values(), net.at(3).values(), "the two honest ones can vouch for all that they forgot")
}

func TestLogRestoresWithItsOwnBatchesInFlight(t *testing.T) {
	for _, restart := range []bool{false, true} {
		net := newLogNet(t, 4, messages.LogConfig{Keep: 2})
		r := net.at(4)
		// No two of these fit one batch. The first gets out, the second is sent, and the third waits.
		value := func(s string) string { return s + strings.Repeat(".", wire.MaxBatch/2) }
		committed, sent, waiting := r.append("key", value("a")), r.append("", value("b")), r.append("", value("c"))
		reader := r.ask(messages.ReadLog{Log: logName, From: 1, Wait: true})
		later := func(l *letter) bool { return l.Scope == batchScope(4, 2) || l.Scope == batchScope(4, 3) }
		for i := range 6 {
			net.at(1).commit("", fmt.Sprint(i), func(l *letter) bool { return l.to == 4 || later(l) })
		}
		require.Greater(t, net.at(1).status().First, messages.Index(2))
		require.True(t, slices.ContainsFunc(net.mail, later))
		require.Equal(t, 3, r.status().Waiting)

		net.lose(4)
		net.run(func(l *letter) bool { return later(l) || l.Page != nil && l.Page.Checkpoint == 0 })
		restored := seen[probe.Restored](r, logScope)
		require.Len(t, restored, 1)
		require.EqualValues(t, 1, restored[0].Cut[3])
		assert.Equal(t, messages.Appended{}, *committed)
		assert.Equal(t, messages.Failure{Err: &messages.TrimmedError{First: restored[0].Index + 1}}, *reader)
		require.Equal(t, 2, r.status().Waiting)

		if restart {
			r.restart()
		}
		if net.run(nil); !restart {
			assert.Equal(t, []messages.Reply{messages.Appended{Index: 8}, messages.Appended{Index: 9}}, []messages.Reply{*sent, *waiting})
		}
		assert.True(t, slices.Equal([]string{value("b"), value("c")}, net.at(1).values()[len(net.at(1).values())-2:]))
		assert.EqualValues(t, 9, r.status().Last)
		assert.EqualValues(t, 1, r.commit("key", value("a"), nil), "the checkpoint holds the retry tables")
		net.requireAtRest()
	}
}

// Process 1 alone commits an epoch with a checkpoint, helped by process 4, which claims that
// checkpoint and falls silent. Process 2 cannot follow without process 3, which is far behind.
func TestLogCatchesUpThoughAFaultyPeerClaimsALaterCheckpoint(t *testing.T) {
	net := newLogNet(t, 4, messages.LogConfig{Keep: 1, CheckpointEntries: 100, CheckpointEpochs: 3})
	for i := range 8 {
		net.at(1).commit("", fmt.Sprint(i), apart(3))
	}
	net.at(1).append("", "last")
	net.run(func(l *letter) bool {
		return apart(3)(l) || l.from == 4 && l.to == 2 && (l.Claim != nil || len(l.Decided) > 0 || l.relays(epochScope(9)) && l.Relays[0].Phase != wire.Echo)
	})
	require.Equal(t, [2]uint64{9, 8}, [2]uint64{net.at(1).status().Epoch, net.at(2).status().Epoch})

	net.mail = slices.DeleteFunc(net.mail, func(l *letter) bool { return l.from == 4 || l.to == 3 && l.sent.Expendable() })
	net.claim(wire.Claim{Epoch: 9, Cut: wire.Cut{9, 0, 0, 0}, FirstPiece: 9, Checkpoints: []wire.Epoch{9}})
	net.at(1).Resync(3)
	net.at(2).Resync(3)
	net.run(apart(4))
	for _, r := range net.replicas[:3] {
		assert.EqualValues(t, 9, r.status().Last, "at %d", r.id)
	}
}

func TestLogOnAJournalThatStoresTombstones(t *testing.T) {
	net := newLogNet(t, 4, messages.LogConfig{Keep: 2})
	for _, r := range net.replicas {
		r.disk.naive = true
	}
	for i := range 8 {
		assert.EqualValues(t, i+1, net.at(1).commit("", fmt.Sprint(i), apart(4)))
		net.replicas[i%3].restart()
	}
	net.lose(4)
	net.run(nil)
	require.NotEmpty(t, seen[probe.Restored](net.at(4), logScope))
	net.at(4).restart()
	assert.EqualValues(t, 9, net.at(4).commit("", "8", nil))
	for _, r := range net.replicas {
		tombstones := 0
		for _, data := range r.disk.results {
			if string(data) == dmm.Tombstone {
				tombstones++
			}
		}
		assert.Positive(t, tombstones)
		assert.Equal(t, []string{"7", "8"}, r.values())
	}
	net.requireAtRest()
}
