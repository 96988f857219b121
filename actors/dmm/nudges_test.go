package dmm_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func nudgeOf(level uint64) wire.Packet {
	return wire.Packet{CatchUp: &wire.CatchUp{Step: wire.Nudge, Skip: level}}
}

// Each rise has every open name greet again, though it sends nothing more in that turn.
func TestEachRiseOfALevelIsCharged(t *testing.T) {
	waited := func(low uint64) time.Duration {
		s := (&meteredNet{t: t, config: dmm.Config{Committee: messages.CommitteeOf(4)}, volatile: true}).open(1).at(1)
		s.await(500)
		s.clock.pass(time.Minute)
		start, done := s.clock.now, 0
		s.Submit(t.Context(), messages.GetStatus{}, func(messages.Reply) { // so that they all wait for one turn
			for i := range 1000 {
				p := nudgeOf([]uint64{low, wire.Level}[i%2])
				s.Deliver(4, p.Encode()[0], func() { done++ })
			}
		})
		for done < 1000 {
			s.clock.pass(10 * time.Millisecond)
		}
		return s.clock.now - start
	}
	assert.Zero(t, waited(wire.Level))
	assert.Greater(t, waited(2), 500*time.Millisecond)
}

// Member 4 is silent, and a nudge from before 2 knew of logs reaches 1 late.
func TestALateNudgeOfTheFirstLevelLosesNoMailOfALog(t *testing.T) {
	for _, version := range []messages.LogVersion{1, 2} {
		net := newLogNet(t, 3, messages.LogConfig{Version: version})
		net.at(1).commit("", "a", nil)
		net.deliver(&letter{from: 2, to: 1, Packet: nudgeOf(0)})
		reply := net.at(1).append("", "b")
		net.run(nil)
		require.IsType(t, messages.Appended{}, *reply, "version %d", version)
	}
}
