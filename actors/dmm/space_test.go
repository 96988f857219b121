package dmm_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/actors/internal/process/space"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// A cramped process keeps a few payloads of this size for each peer.
const medium, cramped = 4 << 10, 16 << 10

func crampedNet(t *testing.T, n, running int) *meteredNet {
	config := dmm.Config{Committee: messages.CommitteeOf(n), Sharing: messages.SharingDirect}
	net := (&meteredNet{t: t, config: config, space: cramped}).open(running)
	net.openLog()
	return net
}

// requireLive has the log commit, and names of small and of large values decide, with no pause.
func (net *meteredNet) requireLive() {
	net.t.Helper()
	net.finish(net.at(1).ask(messages.Append{Log: logName, Value: make([]byte, 2*cramped)}))
	for _, size := range []int{1, 2 * cramped} {
		net.finish(net.askAll(messages.ProposeValue{Name: fmt.Sprint("size ", size), Value: make([]byte, size)})...)
	}
	for _, s := range net.stations {
		require.Zero(net.t, s.paused)
	}
}

// Process 1's callers propose under names that nobody else asks about. 6 and 7 greet those to process 2 alone.
func TestNamesThatAreShownToOnePeerStallNothing(t *testing.T) {
	net := crampedNet(t, 7, 5)
	for i := range 50 {
		net.at(1).ask(messages.ProposeValue{Name: valueScope(i).Name, Value: make([]byte, medium)})
		net.at(2).feed(6, wire.Packet{Scope: valueScope(i), Notice: wire.Joined})
		net.at(2).feed(7, wire.Packet{Scope: valueScope(i), Notice: wire.Joined})
	}
	net.run()
	net.requireLive()
}

// Process 4 has process 1 echo what only it was sent, until 1 has no space left at its peers.
func TestAnHonestPeerWithNoSpaceLeftStallsNothing(t *testing.T) {
	net := crampedNet(t, 4, 3)
	net.at(1).await(50)
	for i := range 50 {
		net.at(2).feed(4, wire.Packet{Scope: valueScope(i), Notice: wire.Joined})
		net.run()
		net.at(1).feed(4, wire.Packet{Scope: valueScope(i), Relays: []wire.Relay{{Origin: 4, Seq: 1, Phase: wire.Send, Payload: make([]byte, medium)}}})
	}
	net.run()
	require.Equal(t, messages.BudgetStatus{Peer: 1, UnbackedBytes: cramped, Declined: 50 - cramped/medium}, net.at(2).budgetOf(1))
	net.requireLive()
}

// No peer has any space, and every one is needed. Mail comes in any order, a link drops some of what it
// may, and processes restart.
func TestWhatIsDeclinedIsNeverMissed(t *testing.T) {
	var declined uint64
	for seed := range uint64(40) {
		r, c := rand.New(rand.NewPCG(seed, 0)), messages.CommitteeOf(4+3*int(seed%4/3))
		net := (&meteredNet{t: t, config: dmm.Config{Committee: c, Sharing: messages.SharingDirect}, space: 1}).open(c.Quorum())
		for _, s := range net.stations {
			s.ask(messages.ProposeValue{Name: "x", Value: bytes.Repeat([]byte{byte(s.id)}, medium)})
		}
		for mishaps := seed % 5; len(net.mail) > 0; {
			i := r.IntN(len(net.mail))
			e := net.mail[i]
			net.mail[i], net.mail = net.mail[len(net.mail)-1], net.mail[:len(net.mail)-1]
			s := net.at(e.to)
			if e.expendable && mishaps > 0 && r.IntN(4) == 0 {
				mishaps--
				net.at(e.from).Resync(e.to)
				continue
			}
			if s.Deliver(e.from, e.data, nil); len(e.data) > medium && mishaps > 0 && r.IntN(10) == 0 {
				mishaps, declined = mishaps-1, declined+s.budgetOf(e.from).Declined
				require.NoError(t, s.Close())
				s.start()
			}
		}
		for _, s := range net.stations {
			require.Len(t, s.names, 1, "seed %d: process %d has not ended the name", seed, s.id)
			for _, b := range (*s.ask(messages.GetStatus{})).(messages.Status).Budgets {
				require.Zero(t, b.UnbackedBytes)
				declined += b.Declined
			}
		}
	}
	assert.Greater(t, declined, uint64(100))
}

func TestADeclinedMessageIsAskedForAfterARestart(t *testing.T) {
	net := (&meteredNet{t: t, config: dmm.Config{Committee: messages.CommitteeOf(4)}, space: 1}).open(1)
	s, asked := net.at(1), messages.Set(0)
	net.route = func(e envelope) {
		var p wire.Packet
		require.NoError(t, p.Decode(net.config.Committee, e.from, e.to, e.data))
		if len(p.Rooms) > 0 {
			asked = asked.With(e.to)
		}
	}
	restart := func() {
		require.NoError(t, s.Close())
		asked = 0
		s.start()
	}
	ready := wire.Packet{Scope: valueScope(0), Relays: []wire.Relay{{Origin: 4, Seq: 1, Phase: wire.Ready, Payload: make([]byte, medium)}}}
	s.await(1)
	s.feed(2, ready)
	restart()
	require.Zero(t, asked, "one peer's word is not enough")
	s.feed(3, ready)
	require.Equal(t, messages.SetOf(2), asked)
	restart()
	require.Equal(t, messages.SetOf(2), asked)
	s.feed(2, ready)
	restart()
	assert.Zero(t, asked)
}

func TestAskingAgainIsChargedPacketByPacket(t *testing.T) {
	s := newMeteredNet(t, 4, 1).at(1)
	s.await(1)
	s.feed(2, wire.Packet{Scope: valueScope(0), Relays: []wire.Relay{{Origin: 2, Seq: 1, Phase: wire.Send, Payload: make([]byte, messages.MaxPayload)}}})
	again := wire.Packet{Scope: valueScope(0), Notice: wire.Joined, Rooms: []wire.Room{{Horizon: 1, Applied: make([]wire.Seq, 4)}}}
	s.Submit(t.Context(), messages.GetStatus{}, func(messages.Reply) { // so that all come in one turn
		for range 200 {
			s.feed(4, again)
		}
	})
	assert.InDelta(t, 40<<20, s.sentBytes[4], 4<<20)
}

func heap() int {
	var m runtime.MemStats
	runtime.GC()
	runtime.GC()
	runtime.ReadMemStats(&m)
	return int(m.HeapAlloc)
}

// junk returns a payload that differs for each number.
func junk(size, number int) []byte {
	data := make([]byte, size)
	copy(data, fmt.Sprint(number))
	return data
}

// Process 4 fills its slots in names that process 1's callers have left undecided, and in a series.
func TestWhatAPeerHoldsInUndecidedNamesIsBoundedAndFreed(t *testing.T) {
	net := (&meteredNet{t: t, config: dmm.Config{Committee: messages.CommitteeOf(4)}}).open(1)
	s, series := net.at(1), messages.Scope{Kind: messages.KindSharing, Name: "series"}
	const names, size = 12, messages.MaxPayload
	s.await(names)
	s.feed(4, wire.Packet{Scope: series, Notice: wire.Called})
	flood := func() {
		mail := func(i int) wire.Packet {
			p, m := wire.Packet{Scope: valueScope(i / 6)}, wire.Relay{Origin: messages.ID(1 + i%2), Seq: 1, Phase: wire.Echo + wire.Phase(i/2%3), Payload: junk(size, i)}
			switch i % 6 {
			case 4:
				p.Scope, m.Phase, m.Seq = series, wire.Ready, wire.Seq(1+i/6)
			case 5:
				p.Decided = []wire.Decided{{Outcome: wire.EncodeSubset([]messages.Proposal{{Proposer: 1, Value: junk(size-100, i)}, {Proposer: 2}, {Proposer: 3}})}}
				return p
			}
			p.Relays = []wire.Relay{m}
			return p
		}
		require.Equal(t, 6*names, s.flood(time.Minute, 6*names, mail), "nothing waits for space")
	}
	flood()
	held := s.budgetOf(4)
	require.InDelta(t, space.Limit, held.UnbackedBytes, 1000)
	require.LessOrEqual(t, held.UnbackedBytes, space.Limit)
	require.EqualValues(t, 6*names-32, held.Declined)
	require.InDelta(t, space.Limit, s.written, 16<<10)

	require.NoError(t, s.Close())
	s.start()
	s.meter = meter{}
	flood()
	require.Equal(t, held.UnbackedBytes, s.budgetOf(4).UnbackedBytes, "a restart gives it no fresh start")
	require.Zero(t, s.written)

	for i := range names {
		s.ask(messages.CloseScope{Scope: valueScope(i)})
	}
	s.ask(messages.CloseSeries{Scope: series, Forgive: true})
	assert.Zero(t, s.budgetOf(4).UnbackedBytes)
}

func TestPaddingTakesNoMemory(t *testing.T) {
	s := (&meteredNet{t: t, config: dmm.Config{Committee: messages.CommitteeOf(4)}, volatile: true}).open(1).at(1)
	s.await(1)
	before := heap()
	require.Equal(t, 256, s.flood(time.Minute, 256, func(i int) wire.Packet {
		p := slot(i)
		p.Relays[0].Payload = junk(16<<10, i)
		p.Relays = append(p.Relays, p.Relays[0], p.Relays[0], p.Relays[0])
		return p
	}))
	require.Equal(t, 4<<20, s.budgetOf(4).UnbackedBytes)
	assert.Less(t, heap()-before, 6<<20)
}

// Three processes share and open secrets. 4 joins, and never offers more room.
func TestAskingAgainDrawsOneWindow(t *testing.T) {
	net := (&meteredNet{t: t, config: dmm.Config{Committee: messages.CommitteeOf(4), Sharing: messages.SharingDirect}, volatile: true}).open(3)
	id, s := messages.Scope{Kind: messages.KindSharing, Name: "s"}, net.at(1)
	var drawn []int
	for i := 1; i <= 4*wire.Window; i++ {
		net.finish(s.ask(messages.Share{Series: "s", Secret: junk(messages.MaxSecret, i)}))
		net.finish(net.askAll(messages.Reconstruct{Sharing: messages.Sharing{Series: "s", Dealer: 1, Index: messages.Round(i)}})...)
		if i == 1 {
			s.feed(4, wire.Packet{Scope: id, Notice: wire.Joined})
		}
		if i%(2*wire.Window) == 0 {
			s.clock.pass(time.Minute)
			before := s.sentBytes[4]
			s.feed(4, wire.Packet{Scope: id, Notice: wire.Joined, Rooms: []wire.Room{{Horizon: 1, Applied: make([]wire.Seq, 4)}}})
			drawn = append(drawn, s.sentBytes[4]-before)
		}
	}
	require.Greater(t, drawn[0], wire.Window*messages.MaxSecret)
	require.InDelta(t, drawn[0], drawn[1], 100)
}
