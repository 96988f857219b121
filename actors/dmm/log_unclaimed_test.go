package dmm_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
)

// growAt2 commits entries one at a time, and has some processes give their snapshots.
func growAt2(net *logNet, count int, held func(*letter) bool, replicas ...messages.ID) {
	for i := range count {
		net.at(2).commit("", fmt.Sprint(i), held)
		for _, id := range replicas {
			net.at(id).saveSnapshots()
		}
		net.run(held)
	}
}

// claimsOf4To1 holds those back, and all mail of process 3. So process 2 trims and process 1 does not.
func claimsOf4To1(l *letter) bool { return apart(3)(l) || l.from == 4 && l.to == 1 && l.Claim != nil }

// The replica of process 2 has stopped. Process 4 tells process 3 of a later checkpoint, and crashes.
// Process 2 can neither send that one nor call it gone.
func TestLogCatchesUpThoughAPeerLacksTheLatestSnapshot(t *testing.T) {
	for _, heard := range []bool{false, true} {
		t.Run(fmt.Sprint("heard=", heard), func(t *testing.T) {
			net := newLogNet(t, 4, messages.LogConfig{Keep: 2, Snapshots: true})
			growAt2(net, 6, apart(3), 1, 2, 4)
			growAt2(net, 3, apart(3), 1, 4)
			if net.mail = nil; heard {
				net.at(4).Resync(3)
				net.at(1).Resync(3)
				net.run(func(l *letter) bool { return l.to == 4 && l.Fetch != nil })
			}
			requireProgress(t, net)
		})
	}
}

// The replica of process 2 has stopped. Process 1 holds every checkpoint that process 2 does, but
// a claim has no room for the middle of a long list. So no claim of both names one.
func TestLogCatchesUpThoughAStoppedReplicaLeavesNoClaimInCommon(t *testing.T) {
	for name, replicas := range map[string][]messages.ID{"all run": {1, 2, 4}, "one has stopped": {1, 4}} {
		t.Run(name, func(t *testing.T) {
			net := newLogNet(t, 4, messages.LogConfig{Keep: 2, Snapshots: true})
			growAt2(net, 6, claimsOf4To1, 1, 2, 4)
			growAt2(net, 10, claimsOf4To1, replicas...)
			require.Greater(t, net.at(2).status().First, net.at(1).status().First)
			requireProgress(t, net)
		})
	}
}

// The same with no snapshots. The spacing is changed at every process, but at process 1 some epochs
// sooner. Its new checkpoints push the one that process 2 has trimmed at out of its claim.
func TestLogCatchesUpThoughANewSpacingLeavesNoClaimInCommon(t *testing.T) {
	for _, sooner := range []int{2, 9} {
		t.Run(fmt.Sprint("sooner=", sooner), func(t *testing.T) {
			net := newLogNet(t, 4, messages.LogConfig{Keep: 2, CheckpointEntries: 16})
			growAt2(net, 2*16+3, claimsOf4To1)
			require.Greater(t, net.at(2).status().First, net.at(1).status().First)

			change := messages.OpenLog{Name: logName, Config: messages.LogConfig{Keep: 2, CheckpointEntries: 1}}
			net.at(1).ask(change)
			growAt2(net, sooner, claimsOf4To1)
			for _, r := range net.replicas {
				r.ask(change)
			}
			requireProgress(t, net)
		})
	}
}
