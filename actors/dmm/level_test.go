package dmm

import (
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func nudgeAt(level uint64) wire.Packet {
	return wire.Packet{CatchUp: &wire.CatchUp{Step: wire.Nudge, Skip: level}}
}

func TestAPeerIsSentOnlyWhatItLastSaidItUnderstands(t *testing.T) {
	n := start(t, Config{Committee: four, Journal: journalOf()})
	n.ask(messages.OpenLog{Name: "log", Config: messages.LogConfig{Version: 1}})
	type sent struct{ stamps, details, claims bool }
	for i, c := range []struct {
		level uint64
		want  sent
	}{{3, sent{true, true, true}}, {2, sent{claims: true}}, {0, sent{claims: true}}, {3, sent{true, true, true}}} {
		n.outbox = nil
		n.feed(2, nudgeAt(c.level))
		n.ask(messages.Propose{Name: strconv.Itoa(i)}) // a commit, and so news for a stamp
		var got sent
		for _, out := range n.outbox {
			var p wire.Packet
			require.NoError(t, p.Decode(four, 1, out.to, out.Data))
			if out.to == 2 {
				got = sent{got.stamps || p.Stamp != nil, got.details || p.Claim != nil && p.Claim.Detail != nil, got.claims || p.Claim != nil}
			}
		}
		assert.Equal(t, c.want, got, "at level %d", c.level)
	}
}

// Each process gets a late nudge from before the others' upgrade.
func TestALateNudgeOfAnOlderLevelStallsNothing(t *testing.T) {
	net := newDurableNet(t)
	net.askAll(messages.OpenLog{Name: "log", Config: messages.LogConfig{Version: 2}})
	net.run(0)
	for _, n := range net.network {
		for peer := range four.Everyone().Without(n.cfg.Self).All() {
			n.feed(peer, nudgeAt(2))
		}
	}
	net.run(0)
	for range 20 { // more than one claim makes room for
		call := net.network[0].ask(messages.Append{Log: "log"})
		net.run(0)
		require.NotNil(t, call.reply)
		require.NoError(t, call.err())
	}
}
