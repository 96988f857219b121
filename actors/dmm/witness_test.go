package dmm

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/keys"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// durableNet is four processes with a journal each. Its links never call Resync.
type durableNet struct {
	network
	t        *testing.T
	journals []*fakeJournal
	random   *rand.ChaCha8
}

func newDurableNet(t *testing.T) *durableNet {
	net := &durableNet{network: make(network, four.N), t: t, journals: make([]*fakeJournal, four.N), random: rand.NewChaCha8([32]byte{})}
	for id := range four.Everyone().All() {
		net.startOn(id, journalOf())
	}
	net.run(0)
	return net
}

func (net *durableNet) startOn(id messages.ID, j *fakeJournal) *node {
	if last := net.network[id-1]; last != nil {
		_ = last.Close()
	}
	cfg := Config{Self: id, Committee: four, Journal: j}
	cfg.Probe.Random = net.random
	net.network[id-1], net.journals[id-1] = start(net.t, cfg), j
	return net.network[id-1]
}

func (net *durableNet) askAll(request messages.Request) {
	for _, n := range net.network {
		n.ask(request)
	}
	net.run(0)
}

// jobs have process 2 say something new, in each kind of scope.
var jobs = map[string]func(net *durableNet, name string){
	"agreement": func(net *durableNet, name string) { net.askAll(messages.Propose{Name: name}) },
	"value": func(net *durableNet, name string) {
		net.askAll(messages.ProposeValue{Name: name, Value: []byte("v")})
	},
	"broadcast": func(net *durableNet, name string) {
		net.network[1].ask(messages.Broadcast{Name: name, Payload: []byte("v")})
	},
	"sharing": func(net *durableNet, name string) {
		net.network[1].ask(messages.Share{Series: name, Secret: []byte("v")})
	},
	"log": func(net *durableNet, name string) {
		net.askAll(messages.OpenLog{Name: "log"})
		net.network[1].ask(messages.Append{Log: "log", Value: []byte(name)})
	},
}

func TestARestoredProcessStopsAndStaysStopped(t *testing.T) {
	for kind, job := range jobs {
		t.Run(kind, func(t *testing.T) {
			net := newDurableNet(t)
			job(net, "kept")
			net.run(0)
			backup := journalOf(net.journals[1].batches...)
			job(net, "lost")
			net.run(0)

			for _, id := range []messages.ID{1, 3, 4} {
				net.startOn(id, net.journals[id-1])
			}
			restored := net.startOn(2, backup)
			require.Equal(t, messages.SetOf(1, 3, 4), restored.status().Unconfirmed)
			for i := 0; len(backup.batches) <= len(net.journals[0].batches); i++ { // it overtakes any count
				restored.ask(messages.Propose{Name: fmt.Sprint("new", i)})
			}
			waiting := restored.ask(messages.Propose{Name: "waiting"})
			net.run(0)
			require.ErrorIs(t, waiting.err(), messages.ErrForgotten)
			require.ErrorIs(t, restored.Close(), messages.ErrForgotten)

			commits := len(backup.batches)
			_, err := spawn(t, restored.cfg)
			require.ErrorIs(t, err, messages.ErrForgotten)
			require.Regexp(t, `as members \{[134],[134]\} have shown`, err.Error())
			require.Len(t, backup.batches, commits)
			require.Zero(t, net.network[0].status().Counters.Faults)
		})
	}
}

func TestABlankJournalAsksWithoutBeingToldTo(t *testing.T) {
	net := newDurableNet(t)
	jobs["agreement"](net, "x")
	full := journalOf()
	blank := net.startOn(2, full)
	full.failure = errDisk
	net.run(0)
	require.ErrorIs(t, blank.Close(), messages.ErrForgotten)
	require.ErrorIs(t, blank.Err(), errDisk, "the verdict could not be stored")
}

func TestARestartIsConfirmedAlsoByPeersWithNoJournal(t *testing.T) {
	journal := journalOf()
	net := newNetwork(t, messages.CoinOptimistic, journal)
	for _, n := range net {
		n.ask(messages.Propose{Name: "x"})
	}
	net.run(0)
	net[0] = net[0].restart(journal)
	net.run(fourth)
	require.Equal(t, fourth, net[0].status().Unconfirmed)
	require.Zero(t, net[1].status().Unconfirmed)

	reply, err := system.Root.RequestFuture(net[0].PID(), messages.GetStatus{}, time.Minute).Result()
	require.NoError(t, err)
	require.Equal(t, fourth, reply.(messages.Status).Unconfirmed)
}

func TestOnePeersStampsCauseNoStopNoCommitAndOneAnswerEach(t *testing.T) {
	net := newDurableNet(t)
	n, done := net.network[0], 0
	for i := range uint64(100) {
		made := wire.Marks{{Count: i + 1, Life: 9}}
		lie := wire.Packet{Stamp: &wire.Stamp{Reached: made, Held: made, Ask: wire.Life(i + 1)}}
		n.Deliver(4, lie.Encode()[0], func() { done++ })
		require.Len(t, n.outbox, 1)
		require.Len(t, n.take(4), 1)
	}
	require.Equal(t, 100, done)
	require.Empty(t, net.journals[0].batches)
	require.Equal(t, fourth, n.status().Disputed)

	n.Deliver(4, (&wire.Stamp{}).Before((&wire.Stamp{}).Before(nil)), nil)
	require.EqualValues(t, 1, n.status().Counters.Faults)
}

func TestStampsAndMarksOnlyGoWithWhatIsSentAndStoredAnyway(t *testing.T) {
	net := newDurableNet(t)
	jobs["value"](net, "x")
	isMark := func(e Entry) bool { return e.Key[:1] == keys.Witness || e.Key[:2] == keys.Archive+"\x00" }
	ofLog := func(e Entry) bool { return keys.OfLog(e.Key) }
	for _, b := range net.journals[0].batches {
		require.False(t, slices.ContainsFunc(b.Results, ofLog), "there is no log yet")
	}

	jobs["log"](net, "which stores the state that the agreement has changed")
	net.run(0)
	before := len(net.journals[0].batches)
	for range 10 {
		net.network[0].ask(messages.Append{Log: "log"})
		for moved := true; moved; moved = net.hop(0) {
			for _, p := range net.network[0].outbox {
				kind, _ := wire.Peek(p.Data)
				require.NotZero(t, kind, "a stamp has a packet to itself")
			}
		}
	}
	require.Greater(t, len(net.journals[0].batches), before+10)
	for _, b := range net.journals[0].batches[before:] {
		all := slices.Concat(b.Steps, b.Results)
		require.Nil(t, b.State)
		require.False(t, slices.ContainsFunc(all, func(e Entry) bool { return !ofLog(e) }))
		require.True(t, slices.ContainsFunc(all, isMark))
		require.NotEmpty(t, slices.DeleteFunc(all, isMark))
	}
}

func TestAPeerOfLevel2IsSentNoStamp(t *testing.T) {
	n := start(t, Config{Committee: four, Journal: journalOf()})
	n.feed(2, wire.Packet{CatchUp: &wire.CatchUp{Step: wire.Nudge, Skip: 2}})
	n.ask(messages.Propose{Name: "x"})
	require.NotEmpty(t, n.outbox)
	for _, p := range n.outbox {
		_, _, stamped := wire.CutStamp(p.Data)
		require.False(t, stamped)
	}
	require.Equal(t, messages.SetOf(3, 4), n.status().Unconfirmed)
}
