package dmm_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// flush has a process append more keyed entries than a retry table holds, over more epochs than it reaches back.
func (r *replica) flush(held func(*letter) bool) {
	const epochs = messages.RetryEpochs + 1
	for e := range epochs {
		m := messages.AppendAll{Log: logName}
		for i := range messages.RetryWindow/epochs + 1 {
			m.Items = append(m.Items, messages.Item{Key: fmt.Sprint(e, ".", i)})
		}
		r.ask(m)
		r.net.run(held)
	}
}

// No process is faulty. A client's node is cut off with its append, and the client repeats it at
// another, which answers. The first node comes back once that retry is forgotten.
func TestLogFirstCopyOutlivesItsRetry(t *testing.T) {
	for version, want := range map[messages.LogVersion][]string{1: {"ann", "bob", "ann"}, 2: {"ann", "bob"}} {
		net := newLogNet(t, 4, messages.LogConfig{Version: version})
		down := apart(3)
		first := net.at(3).append("key", "ann")
		net.run(down)
		require.EqualValues(t, 1, net.at(1).commit("key", "ann", down))
		require.EqualValues(t, 2, net.at(1).commit("later key", "bob", down))
		net.at(1).flush(down)
		net.lose(3)
		net.run(nil)
		assert.Equal(t, want, slices.DeleteFunc(net.at(1).values(), func(value string) bool { return value == "" }))
		if version == 2 {
			assert.Equal(t, messages.Failure{Err: messages.ErrExpired}, *first)
		}
	}
}

func TestLogOfVersion2AnswersAKnownRetryAtOnce(t *testing.T) {
	net := newLogNet(t, 4, messages.LogConfig{Version: 2})
	net.at(1).commit("key", "value", nil)
	assert.Equal(t, messages.Appended{Index: 1}, *net.at(2).append("key", "value"))
	assert.Empty(t, net.mail)
}

func TestLogOfVersion2LooksUpWhatItSkipped(t *testing.T) {
	net := newLogNet(t, 4, messages.LogConfig{Version: 2, Keep: 2, CheckpointEpochs: 32})
	deaf := func(l *letter) bool { return l.to == 4 }
	old := net.at(4).append("old", "")
	net.run(deaf)
	recent := net.at(4).ask(messages.AppendAll{Log: logName, Items: []messages.Item{{Key: "recent", Value: make([]byte, wire.MaxBatch/2)}, {}}})
	net.at(4).append("", string(make([]byte, wire.MaxBatch/2))) // which fills that batch
	net.run(deaf)
	require.EqualValues(t, 3, net.at(1).status().Last)
	for i := range 40 {
		net.at(1).commit("", fmt.Sprint(i), deaf)
	}
	net.mail = nil
	net.at(4).Resync(1)
	net.at(4).Resync(2)
	net.run(nil)
	require.EqualValues(t, 1, net.at(4).status().Skips)
	assert.Equal(t, messages.Appended{Index: 1}, *old)
	assert.Equal(t, messages.AllAppended{Outcomes: []messages.Outcome{{Index: 2}, {}}}, *recent)
}

func TestLogOfVersion2IsNotFilledByRepeats(t *testing.T) {
	net := newLogNet(t, 3, messages.LogConfig{Keep: 2, Version: 2})
	repeat := wire.AppendStampedItem(nil, "key", 0, make([]byte, messages.MaxPayload))
	for number := range uint64(6) {
		net.forge(batchScope(4, number+1), repeat)
		net.run(nil)
	}
	assert.EqualValues(t, 6, net.at(1).status().Origins[3].Entries)
	assert.Equal(t, 1, net.at(1).disk.size()>>20)
}

func (d *disk) size() (bytes int) {
	for _, data := range d.results {
		bytes += len(data)
	}
	return bytes
}

func TestLogAcceptsAllItemsOrNone(t *testing.T) {
	net := newLogNet(t, 1, messages.LogConfig{})
	all := func(items ...messages.Item) error {
		return errorOf(net.at(1).ask(messages.AppendAll{Log: logName, Items: items}))
	}
	require.ErrorIs(t, all(messages.Item{}, messages.Item{Value: make([]byte, messages.MaxPayload+1)}), messages.ErrTooLarge)
	require.ErrorIs(t, all(make([]messages.Item, messages.MaxUncommitted+1)...), messages.ErrTooLarge)
	require.NoError(t, all(make([]messages.Item, messages.MaxUncommitted-1)...))
	require.ErrorIs(t, all(messages.Item{}, messages.Item{}), messages.ErrBusy)
	require.NoError(t, all(messages.Item{}))
	assert.Equal(t, messages.MaxUncommitted, net.at(1).status().Waiting)
}

func TestLogOfVersion2TakesNoKeyWhileItKnowsThatItWouldExpire(t *testing.T) {
	for behind, want := range map[wire.Epoch]error{messages.RetryEpochs - 1: nil, messages.RetryEpochs: messages.ErrBusy} {
		net := newLogNet(t, 4, messages.LogConfig{Version: 2})
		for peer := range messages.SetOf(1, 2).All() {
			claim := &wire.Claim{Epoch: behind, Cut: make(wire.Cut, 4), Detail: &wire.Detail{Start: wire.Start{Version: 2}}}
			net.deliver(&letter{from: peer, to: 3, Packet: wire.Packet{Scope: logScope, Claim: claim}})
		}
		require.ErrorIs(t, errorOf(net.at(3).append("key", "")), want)
		require.NoError(t, errorOf(net.at(3).append("", "")))
	}
}
