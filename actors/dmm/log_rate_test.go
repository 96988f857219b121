package dmm_test

import (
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

// Only processes 2 and 3 set the rate. Process 4 keeps each batch from one of them, which then fetches the epoch.
func TestLogHoldsAMemberThatWithholdsItsBytesToItsRate(t *testing.T) {
	const size, seconds = 10_000, 10
	net := newMeteredNet(t, 4, 4)
	for _, s := range net.stations {
		config := messages.LogConfig{Version: 2}
		if s.id == 2 || s.id == 3 {
			config.Rate = size
		}
		s.ask(messages.OpenLog{Name: logName, Config: config})
	}
	net.run()
	var sent messages.Index
	net.route = func(e envelope) {
		if kind, _ := wire.Peek(e.data); e.from != 4 || e.to != messages.ID(2+sent%2) || kind == messages.KindLog {
			net.mail = append(net.mail, e)
		}
	}
	last := func() messages.Index { return (*net.at(1).ask(messages.GetStatus{})).(messages.Status).Logs[0].Last }
	for range seconds * 100 {
		if last() == sent {
			sent++
			net.at(4).ask(messages.Append{Log: logName, Value: make([]byte, size)})
		}
		for ; len(net.mail) > 0; net.mail = net.mail[1:] {
			net.at(net.mail[0].to).Deliver(net.mail[0].from, net.mail[0].data, nil)
		}
		for _, s := range net.stations {
			s.clock.pass(10 * time.Millisecond)
		}
	}
	assert.InDelta(t, seconds+2, int(last()), 1, "one second is saved up, and the last batch is not paid for")
}
