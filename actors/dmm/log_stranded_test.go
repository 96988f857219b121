package dmm_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// strand has process 1 alone commit one more epoch, with the help of process 4, whose other mail
// is lost. Process 2 cannot follow without process 3, which is far behind.
func strand(t *testing.T, net *logNet) wire.Epoch {
	last := wire.Epoch(net.at(1).status().Epoch + 1)
	net.at(1).ask(messages.SyncLog{Log: logName})
	net.run(func(l *letter) bool {
		return apart(3)(l) || l.from == 4 && l.to == 2 && (l.Claim != nil || len(l.Decided) > 0 || l.relays(epochScope(last)) && l.Relays[0].Phase != wire.Echo)
	})
	require.Equal(t, [2]uint64{uint64(last), uint64(last - 1)}, [2]uint64{net.at(1).status().Epoch, net.at(2).status().Epoch})
	net.mail = slices.DeleteFunc(net.mail, func(l *letter) bool { return l.from == 4 || l.to == 3 && l.sent.Expendable() })
	return last
}

// requireProgress has process 4 crash and process 3 come back, and appends.
func requireProgress(t *testing.T, net *logNet) {
	t.Helper()
	net.mail = slices.DeleteFunc(net.mail, func(l *letter) bool { return l.from == 4 || l.to == 3 && l.sent.Expendable() })
	net.at(1).Resync(3)
	net.at(2).Resync(3)
	net.run(apart(4))
	reply := net.at(1).append("", "more")
	net.run(apart(4))
	require.NotNil(t, *reply, "the log is stuck, with its honest processes at epochs %d, %d and %d",
		net.at(1).status().Epoch, net.at(2).status().Epoch, net.at(3).status().Epoch)
}

// Process 4 claims a checkpoint of an epoch with no entry, which its peers have not promised.
func TestLogCatchesUpThoughAFaultyPeerClaimsADroppedCheckpoint(t *testing.T) {
	for _, lies := range []bool{false, true} {
		t.Run(fmt.Sprint("lies=", lies), func(t *testing.T) {
			net := newLogNet(t, 4, messages.LogConfig{Keep: 2, CheckpointEpochs: 1})
			for i := range 8 {
				net.at(1).commit("", fmt.Sprint(i), apart(3))
			}
			for range 3 {
				net.at(1).ask(messages.SyncLog{Log: logName})
				net.run(apart(3))
			}
			if last := strand(t, net); lies {
				net.claim(wire.Claim{Epoch: last - 1, Cut: make(wire.Cut, 4), Checkpoints: []wire.Epoch{last - 2}})
			}
			requireProgress(t, net)
		})
	}
}

// Process 4 only crashes. The settings are those of a handover, in a log that used to trim.
func TestLogCatchesUpDuringAHandover(t *testing.T) {
	net := newLogNet(t, 4, messages.LogConfig{Keep: 2})
	for i := range 8 {
		net.at(1).commit("", fmt.Sprint(i), apart(3))
	}
	for _, r := range net.replicas {
		r.ask(messages.OpenLog{Name: logName, Config: messages.LogConfig{CheckpointEpochs: 1}})
	}
	net.at(1).ask(messages.SyncLog{Log: logName})
	net.run(apart(3))
	strand(t, net)
	requireProgress(t, net)
}

// Process 4 only crashes, and its last claims reach process 1 but not process 2. Then all stop
// trimming. Process 3 can get only one copy of the pieces.
func TestLogCatchesUpAfterTrimmingIsTurnedOff(t *testing.T) {
	net := newLogNet(t, 4, messages.LogConfig{Keep: 2})
	held := func(l *letter) bool { return apart(3)(l) || l.from == 4 && l.to == 2 && l.Claim != nil }
	for i := range 4 {
		net.at(1).commit("", fmt.Sprint(i), held)
	}
	require.Greater(t, net.at(1).status().First, net.at(2).status().First)
	for _, r := range net.replicas[:3] {
		r.ask(messages.OpenLog{Name: logName})
	}
	requireProgress(t, net)
}
