package dmm_test

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
)

func isTheEnd(value []byte) bool { return string(value) == "end" }

func newEndingNet(t *testing.T, n int, open messages.OpenLog, ends func([]byte) bool) *logNet {
	net := &logNet{t: t, committee: messages.CommitteeOf(n), random: rand.New(rand.NewPCG(1, 1)), ends: ends}
	net.spawn(n)
	for _, r := range net.replicas {
		require.NoError(t, errorOf(r.ask(open)))
	}
	net.run(nil)
	return net
}

func (r *replica) end() messages.LogEnd {
	reply := *r.ask(messages.AwaitEnd{Log: logName})
	require.IsType(r.net.t, messages.LogEnd{}, reply)
	return reply.(messages.LogEnd)
}

func TestLogEndsAndTheNextGoesOn(t *testing.T) {
	for _, version := range []messages.LogVersion{1, 2} {
		net := newEndingNet(t, 4, messages.OpenLog{Name: logName, Config: messages.LogConfig{Version: version}}, isTheEnd)
		late := net.at(4)
		calls := []*messages.Reply{
			late.append("", "left"), late.append("key", "retried"), late.ask(messages.AppendFirst{Log: logName, Value: []byte("end")}),
			late.append("other", "left too"), late.ask(messages.SyncLog{Log: logName}),
		}
		net.at(3).commit("key", "retried", apart(4))
		net.at(1).commit("k", "end", apart(4))
		net.at(1).ask(messages.AppendAll{Log: logName, Items: []messages.Item{{}, {Value: []byte("end")}}})
		net.run(apart(4))
		require.Nil(t, *net.at(1).ask(messages.AwaitEnd{Log: logName}), "only a first entry with no key is tried")
		net.at(1).ask(messages.AppendFirst{Log: logName, Value: []byte("end")})
		net.run(apart(4))
		net.lose(4)
		net.run(nil)

		end := net.at(1).end()
		assert.Equal(t, []messages.Entry{{Index: 5, Origin: 1, Value: []byte("end")}}, end.Endings)
		end.Left = []messages.Item{{Value: []byte("left")}, {Key: "other", Value: []byte("left too")}}
		assert.Equal(t, end, late.end())
		assert.Equal(t, &messages.EndedError{Left: 0}, errorOf(calls[0]))
		assert.Equal(t, messages.Appended{Index: 1}, *calls[1])
		assert.Equal(t, &messages.EndedError{Left: 1}, errorOf(calls[3]))
		for _, reply := range []*messages.Reply{calls[2], calls[4], late.append("", "new"), late.ask(messages.ReadLog{Log: logName, From: 6, Wait: true})} {
			require.ErrorIs(t, errorOf(reply), messages.ErrEnded)
		}
		late.restart()
		net.run(nil)
		assert.Equal(t, end, late.end())
		assert.Len(t, net.at(2).values(), 5)

		start, err := end.Checkpoint.Renumber([]messages.ID{1})
		require.NoError(t, err)
		open := messages.OpenLog{Name: logName, Config: messages.LogConfig{Version: 2}, Start: &start, Carried: &messages.AppendAll{Items: end.Left}}
		next := newEndingNet(t, 1, open, nil).at(1)
		assert.Equal(t, messages.AllAppended{Outcomes: []messages.Outcome{{Index: 6}, {Index: 7}}}, *next.ask(messages.AwaitCarried{Log: logName}))
		next.restart()
		next.ask(open)
		assert.Equal(t, []string{"left", "left too"}, next.values())
		assert.EqualValues(t, 1, next.commit("key", "retried", nil), "a leaver's table stays")
		assert.EqualValues(t, 2, next.commit("k", "end", nil))

		open.Start = &end.Checkpoint
		open.Name = "other"
		require.ErrorContains(t, errorOf(next.ask(open)), "keys of 4 processes, not 1")
	}
}

func TestLogThatWasJustUpgradedTriesItsLastEpoch(t *testing.T) {
	net := newEndingNet(t, 4, messages.OpenLog{Name: logName}, nil)
	net.ends = isTheEnd
	for _, r := range net.replicas[:3] {
		r.restart()
	}
	net.at(2).commit("", "a", nil)
	net.at(2).commit("", "end", nil)
	waiting := net.at(4).append("", "left")
	net.run(nil)
	require.Nil(t, *waiting, "the others propose no later vector")
	net.at(4).restart()
	end := net.at(1).end()
	end.Left = []messages.Item{{Value: []byte("left")}}
	assert.Equal(t, end, net.at(4).end())
}

func TestAnAbandonedLogLeavesWhatIsBeyondTheCut(t *testing.T) {
	net := newEndingNet(t, 4, messages.OpenLog{Name: logName, Config: messages.LogConfig{Version: 2}}, isTheEnd)
	late := net.at(4)
	calls := []*messages.Reply{
		late.ask(messages.AppendAll{Log: logName, Items: []messages.Item{{Value: []byte("taken")}, {Key: "a"}}}),
		late.ask(messages.AppendFirst{Log: logName, Value: []byte("left")}), late.append("b", "keyed"),
		late.ask(messages.SyncLog{Log: logName}), late.ask(messages.AwaitEnd{Log: logName}),
	}
	net.run(apart(4))
	require.ErrorIs(t, errorOf(late.ask(messages.AbandonLog{Log: logName, Cut: []uint64{1}})), messages.ErrInvalid)
	abandon, left := messages.AbandonLog{Log: logName, Cut: []uint64{0, 0, 0, 1}}, messages.LogEnd{Left: []messages.Item{{Value: []byte("left")}, {Key: "b", Value: []byte("keyed")}}}
	require.Equal(t, left, *late.ask(abandon))
	assert.Equal(t, messages.AllAppended{Outcomes: []messages.Outcome{{}, {Err: messages.ErrOutcomeUnknown}}}, *calls[0])
	assert.Equal(t, &messages.EndedError{Left: 0}, errorOf(calls[1]))
	assert.Equal(t, &messages.EndedError{Left: 1}, errorOf(calls[2]))
	for _, reply := range []*messages.Reply{calls[3], calls[4], late.append("", "new")} {
		require.ErrorIs(t, errorOf(reply), messages.ErrEnded)
	}
	late.restart()
	require.Equal(t, left, *late.ask(abandon))
}
