package dmm_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func errorOf(reply *messages.Reply) error {
	failure, _ := (*reply).(messages.Failure)
	return failure.Err
}

// newBareNet returns four processes that have not opened the log.
func newBareNet(t *testing.T) *logNet {
	net := &logNet{t: t, committee: messages.CommitteeOf(4), random: rand.New(rand.NewPCG(1, 1))}
	net.spawn(4)
	return net
}

func TestLogWithAnotherStartStopsAndTheOthersGoOn(t *testing.T) {
	start := &messages.Checkpoint{Index: 7, Snapshot: []byte("state")}
	usual := messages.OpenLog{Name: logName, Config: messages.LogConfig{Snapshots: true}, Start: start}
	for name, change := range map[string]func(*messages.OpenLog){
		"none":             func(m *messages.OpenLog) { m.Start = nil },
		"another index":    func(m *messages.OpenLog) { m.Start = &messages.Checkpoint{Index: 8, Snapshot: start.Snapshot} },
		"another snapshot": func(m *messages.OpenLog) { m.Start = &messages.Checkpoint{Index: 7} },
		"another version":  func(m *messages.OpenLog) { m.Config.Version = 2 },
	} {
		t.Run(name, func(t *testing.T) {
			net, odd := newBareNet(t), usual
			change(&odd)
			net.at(4).ask(odd)
			waiting := net.at(4).append("", "odd")
			for _, r := range net.replicas[:3] {
				r.ask(usual)
			}
			assert.EqualValues(t, 8, net.at(1).commit("", "a", nil))
			assert.Equal(t, messages.SetOf(4), net.at(1).status().OtherStart)
			require.ErrorIs(t, errorOf(waiting), messages.ErrOtherStart)
			require.ErrorContains(t, errorOf(waiting), "at process 1 as version 1 after index 7")
			assert.Empty(t, seen[probe.Committed](net.at(4), logScope))

			net.at(4).restart()
			net.run(nil)
			require.ErrorIs(t, errorOf(net.at(4).ask(odd)), messages.ErrScopeFailed)
			assert.Equal(t, []string{"a"}, net.at(2).values())
		})
	}
}

func TestLogKeepsItsVersion(t *testing.T) {
	r := newLogNet(t, 1, messages.LogConfig{Version: 2, Rate: 5}).at(1)
	r.restart()
	assert.EqualValues(t, 2, r.status().Version)
	require.ErrorIs(t, errorOf(r.ask(messages.OpenLog{Name: logName})), messages.ErrConflict)
	require.ErrorIs(t, errorOf(r.ask(messages.OpenLog{Name: "other", Config: messages.LogConfig{Version: 3}})), messages.ErrInvalid)
}

// Peers of level 2 cannot say what the process has sent, but the log itself shows it.
func TestLogGivesNoIndexForBytesThatAreNotThere(t *testing.T) {
	for _, version := range []messages.LogVersion{1, 2} {
		net := newLogNet(t, 4, messages.LogConfig{Version: version})
		r := net.at(4)
		batch := wire.AppendStampedItem(nil, "", 0, []byte("forgotten"))
		net.forge(batchScope(4, 1), batch)
		net.run(func(l *letter) bool { return l.to == 4 })
		net.mail = nil
		reply := r.append("", "new")
		r.Resync(1)
		r.Resync(2)
		net.run(nil)
		require.ErrorIs(t, errorOf(reply), messages.ErrForgotten)
		r.restart()
		require.ErrorIs(t, errorOf(r.append("", "later")), messages.ErrForgotten, "it stays stopped")
	}
}

// A process that once cut a fetched epoch into too few pieces is sent one that it has already.
func TestLogThatHasForkedStopsWhenItFetches(t *testing.T) {
	net := newLogNet(t, 4, messages.LogConfig{})
	net.at(1).commit("", "a", nil)
	net.at(1).commit("", "b", apart(3))
	net.lose(3)
	again := func(l *letter) bool {
		if l.Fetch != nil {
			l.Fetch.From--
		} else if l.Page != nil {
			l.Page.From++
		}
		return l.to == 3 && l.Scope != logScope
	}
	net.run(again)
	require.ErrorContains(t, errorOf(net.at(3).append("", "c")), "differs from that of its peers")
	assert.Len(t, seen[probe.Committed](net.at(3), logScope), 1)
}

func TestLogWhoseSnapshotsDifferSaysSoAndTrimsNothing(t *testing.T) {
	net := newLogNet(t, 4, messages.LogConfig{Keep: 1, CheckpointEntries: 1, Snapshots: true})
	var events []messages.Reply
	net.at(1).Submit(t.Context(), messages.Subscribe{}, func(r messages.Reply) { events = append(events, r) })
	for range 4 {
		index := net.at(1).commit("", "entry", apart(4))
		for _, r := range net.replicas[:3] {
			r.ask(messages.SaveSnapshot{Log: logName, Index: index, Snapshot: fmt.Append(nil, r.id)})
		}
		net.run(apart(4))
	}
	assert.Equal(t, []messages.Reply{
		messages.Done{}, messages.SnapshotsDiffer{Log: logName, Index: 1, Peer: 2}, messages.SnapshotsDiffer{Log: logName, Index: 1, Peer: 3},
	}, events)
	assert.Equal(t, messages.SetOf(2, 3), net.at(1).status().OtherSnapshot)
	net.lose(4)
	net.run(nil)
	assert.Len(t, net.at(4).values(), 4, "so a late process catches up")
}

func TestLogIsClosedOverSeveralCommitsAndAcrossACrash(t *testing.T) {
	net := newBareNet(t)
	net.limits = probe.Limits{TurnKeys: 4}
	for _, r := range net.replicas {
		r.restart()
		r.ask(messages.OpenLog{Name: logName})
	}
	for range 20 {
		net.at(1).commit("", "entry", nil)
	}
	archived := func(r *replica) int {
		records := maps.Clone(r.disk.results)
		maps.DeleteFunc(records, func(key string, _ []byte) bool { return key[0] != 0x7f || key[2] != byte(messages.KindLog) })
		return len(records)
	}
	r := net.at(1)
	waiting, commits := r.append("", "never"), r.disk.commits
	r.ask(messages.CloseScope{Scope: logScope})
	require.ErrorIs(t, errorOf(waiting), messages.ErrScopeClosed)
	assert.GreaterOrEqual(t, r.disk.commits-commits, 20/4)
	assert.Zero(t, archived(r))

	r = net.at(2)
	r.disk.failAt = r.disk.commits + 3
	r.ask(messages.CloseScope{Scope: logScope})
	require.Positive(t, archived(r))
	r.restart()
	assert.Zero(t, archived(r))
	assert.Empty(t, r.disk.steps)
	require.ErrorIs(t, errorOf(r.ask(messages.OpenLog{Name: logName})), messages.ErrScopeClosed)
}

// Processes 1, 2 and 4 restart, and so forget each other's levels. Mail of another log shows them
// level 2, and their nudges and details are late.
func TestLogNeverTakesAnUpgradedPeerForAReleasedOne(t *testing.T) {
	net, up := newBareNet(t), messages.SetOf(1, 2, 4)
	for _, r := range net.replicas {
		r.ask(messages.OpenLog{Name: "other"})
	}
	net.run(nil)
	late := func(l *letter) bool {
		return l.CatchUp != nil || apart(3)(l) || l.Claim != nil && l.Claim.Detail != nil
	}
	for id := range up.All() {
		net.at(id).ask(messages.Append{Log: "other"})
	}
	for id := range up.All() {
		net.at(id).restart()
		net.run(func(l *letter) bool { return late(l) || l.to != id })
	}
	net.run(late)
	net.at(4).ask(messages.OpenLog{Name: logName, Start: &messages.Checkpoint{Index: 100}})
	for _, r := range net.replicas[:3] {
		r.ask(messages.OpenLog{Name: logName})
	}
	reply := net.at(4).append("", "odd")
	net.run(late)
	assert.Nil(t, *reply, "process 4 has another start, and made a quorum with 1 and 2")
}
