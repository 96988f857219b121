package dmm_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// No process is faulty, and no mail is lost. Only the fetches of process 3 are late, each by six
// epochs, and so are their answers.
func TestLogThatTrimsCommitsTheEntriesOfASlowProcess(t *testing.T) {
	const entries, rounds = 2 * wire.BatchWindow, 30
	net := newLogNet(t, 4, messages.LogConfig{Keep: 2})
	for i := range 12 {
		net.at(1).commit("", fmt.Sprint(i), apart(3))
	}
	net.lose(3)
	slow := func(l *letter) bool { return l.Fetch != nil || l.Page != nil }
	committed, next := 0, messages.Index(1)
	for round := range rounds {
		if round < entries {
			net.at(3).append("", fmt.Sprint("slow ", round))
		}
		for i := range 6 {
			net.at(1).append("", fmt.Sprint(i))
			net.run(func(l *letter) bool {
				for _, e := range net.at(1).read(next) {
					if next = e.Index + 1; strings.HasPrefix(string(e.Value), "slow") {
						committed++
					}
				}
				return slow(l)
			})
		}
		late := net.mail
		net.mail = nil
		for _, l := range late {
			net.deliver(l)
		}
	}
	assert.Equal(t, entries, committed, "entries of process 3 that are committed after %d epochs", net.at(1).status().Epoch)
	assert.EqualValues(t, 1, net.at(3).status().Skips)
}

// Each link to process 3 carries 2 MiB in a second, in which the others commit 100 entries.
func TestLogOnASlowLinkSkipsOnce(t *testing.T) {
	const state, size, perSecond, linkRate = 8 << 20, 1 << 10, 100, 2 << 20
	net := newLogNet(t, 4, messages.LogConfig{Keep: 200, CheckpointEntries: 100, Snapshots: true})
	snapshot := make([]byte, state)
	second := func(held func(*letter) bool) {
		net.at(1).ask(messages.AppendAll{Log: logName, Items: slices.Repeat([]messages.Item{{Value: snapshot[:size]}}, perSecond)})
		net.run(held)
		for _, id := range []messages.ID{1, 2, 4} {
			net.at(id).ask(messages.SaveSnapshot{Log: logName, Index: net.at(id).status().Last, Snapshot: snapshot})
		}
		net.run(held)
	}
	for range 3 {
		second(apart(3))
	}
	net.lose(3)
	fetched, written := 0, 0
	for credit := map[messages.ID]int{}; net.at(3).status().Epoch < net.at(1).status().Epoch; written += size * perSecond {
		require.Less(t, written, 10*size*perSecond, "it does not catch up")
		for _, id := range []messages.ID{1, 2, 4} {
			credit[id] = min(credit[id], 0) + linkRate
		}
		second(func(l *letter) bool {
			if l.to != 3 || credit[l.from] <= 0 {
				return l.to == 3
			}
			if credit[l.from] -= len(l.sent.Data); l.Page != nil {
				fetched += len(l.sent.Data)
			}
			return false
		})
	}
	t.Logf("it fetched %.1f MiB while %d kB were written", float64(fetched)/(1<<20), written/1000)
	assert.EqualValues(t, 1, net.at(3).status().Skips)
	assert.Less(t, fetched, 2*state)
}
