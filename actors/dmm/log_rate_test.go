package dmm_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Process 4 sends each batch when the last is committed, and nothing else wakes the log.
func TestLogHoldsAMemberToItsRate(t *testing.T) {
	const size, batches = 10_000, 6
	for _, malformed := range []bool{false, true} {
		net := newMeteredNet(t, 4, 3)
		net.finish(net.askAll(messages.OpenLog{Name: logName, Config: messages.LogConfig{Version: 2, Rate: size}})...)
		net.run()
		bundle := (&wire.Bundle{Payloads: [][]byte{wire.AppendStampedItem(nil, "", 0, make([]byte, size))}}).Encode(wire.MaxBatch)[0]
		if malformed {
			bundle = bundle[:len(bundle)-1]
		}
		status := func() messages.LogStatus { return (*net.at(1).ask(messages.GetStatus{})).(messages.Status).Logs[0] }
		for number := range uint64(batches) {
			for _, s := range net.stations {
				s.feed(4, wire.Packet{Scope: batchScope(4, number+1), Relays: []wire.Relay{{Origin: 4, Seq: 1, Phase: wire.Send, Payload: bundle}}})
			}
			for net.run(); status().Epoch == number && net.at(1).clock.now < time.Minute; net.run() {
				for _, s := range net.stations {
					s.clock.pass(100 * time.Millisecond)
				}
			}
		}
		assert.EqualValues(t, batches, status().Epoch)
		assert.InDelta(t, batches-2, net.at(1).clock.now.Seconds(), 0.5, "one second is saved up, and the last batch is not paid for")
		assert.InDelta(t, batches*size, status().Origins[3].Bytes, 100)
	}
}

// newStrictNet has four processes, of which some set a rate.
func newStrictNet(t *testing.T, config messages.LogConfig, strict messages.Set) *meteredNet {
	net := newMeteredNet(t, 4, 4)
	for _, s := range net.stations {
		own := config
		if !strict.Has(s.id) {
			own.Rate = 0
		}
		s.ask(messages.OpenLog{Name: logName, Config: own})
	}
	net.run()
	return net
}

// tick delivers all mail, and then lets some time pass.
func (net *meteredNet) tick(d time.Duration) {
	for ; len(net.mail) > 0; net.mail = net.mail[1:] {
		net.at(net.mail[0].to).Deliver(net.mail[0].from, net.mail[0].data, nil)
	}
	for _, s := range net.stations {
		s.clock.pass(d)
	}
}

func (net *meteredNet) lastAt(id messages.ID) messages.Index {
	return (*net.at(id).ask(messages.GetStatus{})).(messages.Status).Logs[0].Last
}

// Processes 2 and 3 set the rate, and process 4 has them fetch epochs in place of delivering its batches.
func TestLogHoldsAMemberToItsRateWhateverItWithholds(t *testing.T) {
	const size, copies, seconds = 1000, 10, 10
	inTurn := func(e envelope, sent messages.Index) bool { return e.from == 4 && e.to == messages.ID(2+sent%2) }
	relays := func(e envelope, _ messages.Index) bool { return e.to == 2 && (e.from != 4 || len(e.data) < size) }
	for name, c := range map[string]struct {
		version messages.LogVersion
		keyed   bool
		lost    func(envelope, messages.Index) bool
	}{
		"its bytes, from each in turn":           {2, false, inTurn},
		"all but the SEND of a batch of repeats": {2, true, relays},
		"all but the SEND, in version 1":         {1, false, relays},
	} {
		net := newStrictNet(t, messages.LogConfig{Version: c.version, Rate: size * copies}, messages.SetOf(2, 3))
		var sent messages.Index
		net.route = func(e envelope) {
			if kind, _ := wire.Peek(e.data); kind != messages.KindBatch || !c.lost(e, sent) {
				net.mail = append(net.mail, e)
			}
		}
		for reply := new(messages.Reply(messages.AllAppended{})); net.at(1).clock.now < seconds*time.Second; net.tick(10 * time.Millisecond) {
			if *reply != nil {
				sent++
				item := messages.Item{Value: make([]byte, size)}
				if c.keyed {
					item.Key = fmt.Sprint(sent)
				}
				reply = net.at(4).ask(messages.AppendAll{Log: logName, Items: slices.Repeat([]messages.Item{item}, copies)})
			}
		}
		assert.InDelta(t, seconds+2, int(sent), 1.5, "%s: one second is saved up, and the last batch is not paid for", name)
	}
}

// Process 4 names old batches of process 1's to process 3, which was away, and falls silent.
func TestAPeersWordPutsNoOriginInDebt(t *testing.T) {
	const size = 100_000
	net, away := newStrictNet(t, messages.LogConfig{Version: 2, Rate: size / 10}, messages.SetOf(3)), messages.ID(3)
	net.route = func(e envelope) {
		if e.from != away && e.to != away {
			net.mail = append(net.mail, e)
		}
	}
	settle := func() {
		for range 50 {
			net.tick(10 * time.Millisecond)
		}
	}
	for number := range uint64(wire.BatchWindow) {
		net.at(1).ask(messages.Append{Log: logName, Value: make([]byte, size)})
		settle()
		net.at(3).feed(4, wire.Packet{Scope: batchScope(1, number+1), Relays: []wire.Relay{{Origin: 1, Seq: 1, Phase: wire.ReadyAsEchoed}}})
	}
	away = 4
	for peer := range messages.SetOf(1, 2).All() {
		net.at(peer).Resync(3)
		net.at(3).Resync(peer)
	}
	settle()
	net.at(1).ask(messages.Append{Log: logName})
	settle()
	assert.EqualValues(t, wire.BatchWindow+1, net.lastAt(3))
}
