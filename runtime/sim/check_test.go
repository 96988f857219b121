package sim

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/internal/workload"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// record runs a scenario that passes, and returns what the checkers knew of it.
func record(t *testing.T, s Scenario) (h *history) {
	t.Helper()
	passes(t, func(ctx context.Context, s Scenario) (*Result, error) {
		return play(ctx, s, func(harness *harness) engine {
			h = harness.history
			return newSimulation(harness)
		})
	}, s)
	return h
}

var (
	coins   = Coin.workload().Scope(1)
	secrets = Share.workload().Scope(1)
	theLog  = messages.Scope{Kind: messages.KindLog, Name: workload.LogName}
)

func (h *history) add(process messages.ID, scope messages.Scope, what probe.Happening) {
	h.observe(probe.Event{Process: process, Scope: scope, What: what})
}

func (h *history) editValue(edit func(*messages.ValueDecision)) {
	for id := range h.honest.All() {
		d := h.ends[id-1].outputs[0].(messages.ValueDecision)
		edit(&d)
		h.ends[id-1].outputs[0] = d
	}
}

func revealIn(scope messages.Scope, round messages.Round) *wire.Packet {
	session := wire.Session{Sharing: wire.Sharing{Round: round, Dealer: 1}, Dealer: 1, Moderator: 1}
	payload := encodeWhole(&wire.Bundle{Reveals: []wire.Reveal{{Session: session, Monitors: 1}}})
	return &wire.Packet{Scope: scope, Relays: []wire.Relay{{Origin: 1, Seq: 999, Phase: wire.Send, Payload: payload}}}
}

func payloadIn(scope messages.Scope, payload []byte) *wire.Packet {
	bundle := encodeWhole(&wire.Bundle{Payloads: [][]byte{payload}})
	return &wire.Packet{Scope: scope, Relays: []wire.Relay{{Origin: 1, Seq: 1, Phase: wire.Send, Payload: bundle}}}
}

func pageOf(f wire.Fetch, pieces ...[]byte) *wire.Packet {
	return &wire.Packet{Scope: theLog, Page: &wire.LogPage{Fetch: f, Pieces: pieces}}
}

// commitOf returns a commit that gives some pieces the same bytes.
func commitOf(first, pieces uint64, data string) (b dmm.Batch) {
	for number := range pieces {
		b.Results = append(b.Results, dmm.Entry{Key: string(binary.BigEndian.AppendUint64([]byte(archivePrefix+"p"), first+number)), Data: []byte(data)})
	}
	return b
}

// entry returns process 1's copy, by which the checks go.
func (h *history) entry(value string) *messages.Entry {
	read := h.log.read[0]
	return &read[slices.IndexFunc(read, func(e messages.Entry) bool { return string(e.Value) == value })]
}

func (h *history) call(at messages.ID, value string) *appendRecord {
	return h.submissions()[submission{at, value}]
}

// Each case forges one thing in the record of a good run.
func TestEveryCheckCanFail(t *testing.T) {
	firstSharing := wire.Sharing{Round: 1, Dealer: 1}
	cases := []struct {
		check, says string
		protocol    Protocol
		forge       func(*history)
	}{
		{"termination", "nothing is left to deliver", Agree, func(h *history) { h.ends[1].outputs[0] = nil }},
		{"termination", "a call to process 1 failed", Agree, func(h *history) { h.failed(1, errors.New("boom")) }},
		{"termination", "halted", Agree, func(h *history) { h.ends[0].err = errors.New("halted") }},
		{"termination", "process 3 has no output", Broadcast, func(h *history) { h.honest, h.ends[2].outputs = h.honest.Without(1), nil }},
		{"agreement", "1 and 2 differ", Agree, func(h *history) {
			d := h.ends[1].outputs[0].(messages.Decision)
			h.ends[1].outputs[0] = messages.Decision{Name: d.Name, Bit: 1 - d.Bit}
		}},
		{"validity", "no honest process proposed", Agree, func(h *history) { h.Inputs = make([]string, 4) }},
		{"validity", "not what the honest dealer", Broadcast, func(h *history) { h.Inputs = []string{"other"} }},
		{"validity", "did not propose", Value, func(h *history) { h.Inputs = make([]string, 4) }},
		{"validity", "fewer than n−t", Value, func(h *history) { h.editValue(func(d *messages.ValueDecision) { d.Subset = d.Subset[:2] }) }},
		{"validity", "most frequent", Value, func(h *history) { h.editValue(func(d *messages.ValueDecision) { d.Value = nil }) }},
		{"validity", "Backed", Value, func(h *history) { h.editValue(func(d *messages.ValueDecision) { d.Backed = !d.Backed }) }},
		{"broadcast", "different versions", Coin, func(h *history) { h.add(2, coins, probe.Applied{Origin: 1, Seq: 1}) }},
		{"broadcast", "never sent it", Coin, func(h *history) { h.add(2, coins, probe.Applied{Origin: 1, Seq: 999}) }},
		{"broadcast", "not delivered as", Coin, func(h *history) { h.broadcasts.at(h.broadcasts.keys[0]).sentSum++ }},
		{"totality", "was delivered by {2}", Coin, func(h *history) { h.add(2, coins, probe.Applied{Origin: 1, Seq: 999}) }},
		{"totality", "completed at {2}", Share, func(h *history) { h.add(2, secrets, probe.Completed{Sharing: wire.Sharing{Round: 9, Dealer: 3}}) }},
		{"totality", "only 3 honest", Coin, func(h *history) { delete(h.sharing(sharingID{place{scope: coins}, firstSharing}).outcomes, 2) }},
		{"fidelity", "did not reach", Share, func(h *history) { h.ends[0].outputs[0].(messages.Secret).Bytes[0]++ }},
		{"fidelity", "did not reach", Coin, func(h *history) { h.ends[0].outputs[0] = messages.Coin{Series: coins.Name, Round: 1, Bit: 2} }},
		{"fidelity", "does not follow", Coin, func(h *history) {
			flip := h.round(roundID{place{scope: coins}, 1}).flips[2]
			flip.Bit ^= 1
			h.add(2, coins, flip)
		}},
		{"binding", "nobody new", Share, func(h *history) { h.add(2, secrets, probe.Reconstructed{Sharing: firstSharing}) }},
		{"binding", "nobody new", Share, func(h *history) { // named early, but dealt after the shunning
			later := wire.Sharing{Round: 2, Dealer: 1}
			h.add(2, secrets, probe.Caught{Liar: 4, Session: wire.Session{Sharing: later}})
			h.add(2, secrets, probe.Caught{Liar: 4, Session: wire.Session{Sharing: firstSharing}, New: true})
			h.add(1, secrets, probe.Dealt{Sharing: later})
			h.add(2, secrets, probe.Reconstructed{Sharing: later})
		}},
		{"binding", "nobody new", Coin, func(h *history) {
			h.add(2, coins, probe.Caught{Liar: 4, Session: wire.Session{Sharing: firstSharing}}) // shunned before
			h.add(2, coins, probe.Reconstructed{Sharing: firstSharing})
		}},
		{"spoiling", "more than 3 rounds", Coin, func(h *history) {
			for round := range messages.Round(4) {
				for dealer := range h.honest.All() {
					h.add(2, coins, probe.Reconstructed{Sharing: wire.Sharing{Round: round + 1, Dealer: dealer}})
				}
			}
		}},
		{"cover", "reaches outside", Coin, func(h *history) { h.add(2, coins, probe.Opened{Round: 1, Cover: 1}) }},
		{"secrecy", "before it had opened", Coin, func(h *history) { h.sent(1, revealIn(coins, 9)) }},
		{"secrecy", "before it had opened", Coin, func(h *history) {
			h.add(1, coins, probe.Opened{Round: 9}) // its own word is not enough
			h.sent(1, revealIn(coins, 9))
		}},
		{"secrecy", "before it had opened", Share, func(h *history) { h.sent(1, revealIn(secrets, 8)) }},
		{"blame", "shuns the honest {2}", Agree, func(h *history) { h.ends[0].status.Shunned = messages.SetOf(2) }},
		{"blame", "has forgotten", Agree, func(h *history) { h.ends[0].status.Disputed = messages.SetOf(2) }},
		{"blame", "holds the honest {2}", Agree, func(h *history) { h.ends[0].status.Held = messages.SetOf(2) }},
		{"blame", "reported honest process 2", Agree, func(h *history) { h.reported(1, messages.Fault{Peer: 2}) }},
		{"order", "entry 2 is", Log, func(h *history) { h.log.read[2][1].Value = nil }},
		{"order", "of origin 9", Log, func(h *history) { h.log.read[2][1].Origin = 9 }},
		{"order", "epoch 1 has the cut [9 9 9 9]", Log, func(h *history) { h.add(2, theLog, probe.Committed{Epoch: 1, Cut: wire.Cut{9, 9, 9, 9}}) }},
		{"continuity", "index 3 where 2 was due", Log, func(h *history) { h.log.read[1] = slices.Delete(h.log.read[1], 1, 2) }},
		{"continuity", "has read 7 of 8", Log, func(h *history) { h.log.read[1] = h.log.read[1][:7] }},
		{"continuity", "has read 8 of 9", Log, func(h *history) { h.ends[2].status.Logs[0].Last++ }},
		{"integrity", "never appended", Log, func(h *history) { h.entry("1.1").Value = []byte("1.9") }},
		{"integrity", "no member", Log, func(h *history) { h.entry("1.1").Origin = 5 }},
		{"integrity", "repeats entry", Log, func(h *history) { h.log.read[0] = append(h.log.read[0], *h.entry("1.1")) }},
		{"integrity", "repeats entry", Log, func(h *history) { // a retry that got a place of its own
			again := *h.entry("1.2")
			again.Origin = 3 - again.Origin
			h.log.read[0] = append(h.log.read[0], again)
		}},
		{"integrity", "another entry's", Log, func(h *history) { h.call(1, "1.1").index = h.entry("2.1").Index }},
		{"integrity", "on a retry", Log, func(h *history) {
			h.honest = h.honest.Without(4)
			h.log.read[0] = append(h.log.read[0], messages.Entry{Index: 9, Origin: 4, Value: []byte("1.2")})
			h.call(2, "1.2").index = 9
		}},
		{"integrity", "never skipped", Log, func(h *history) { h.call(1, "1.1").index = 0 }},
		{"integrity", "failed", Log, func(h *history) { h.log.returned(h.call(1, "1.1"), messages.Outcome{Err: messages.ErrExpired}) }},
		{"integrity", "repeats entry", Log, func(h *history) { // with no key, small tables are no excuse
			h.Log.Limits.of.RetryRows = 1
			h.log.read[0] = append(h.log.read[0], *h.entry("1.1"))
		}},
		{"exactness", "repeats entry", Log, func(h *history) {
			h.Log.Limits.of.RetryRows = 1
			again := *h.entry("1.2")
			again.Origin = 3 - again.Origin
			h.log.read[0] = append(h.log.read[0], again)
		}},
		{"exactness", "and made an entry", Log, func(h *history) { h.call(h.entry("1.2").Origin, "1.2").err = messages.ErrExpired }},
		{"exactness", "expired too soon", Log, func(h *history) { h.call(3-h.entry("1.2").Origin, "1.2").err = messages.ErrExpired }},
		{"storage", "piece 0 is 07 at process 2", Log, func(h *history) { h.add(2, theLog, probe.Stored{Data: []byte{7}}) }},
		{"storage", "piece 1 is 07 at process 2", Log, func(h *history) { h.wrote(2, commitOf(1, 1, "\x07")) }},
		{"storage", "chunk 3 of checkpoint 9 is 02", Log, func(h *history) {
			h.sent(1, pageOf(wire.Fetch{Checkpoint: 9, From: 2}, []byte{0}, []byte{1}))
			h.sent(2, pageOf(wire.Fetch{Checkpoint: 9, From: 3}, []byte{2}))
		}},
		{"storage", "checkpoint 9 is", Log, func(h *history) {
			h.add(1, theLog, probe.Checkpointed{Epoch: 9, Index: 1})
			h.add(2, theLog, probe.Checkpointed{Epoch: 9, Index: 2})
		}},
		{"bounds", "bytes in one commit", Log, func(h *history) {
			h.Log.Limits.of.TurnBytes = 10
			h.wrote(1, commitOf(90, 2, "\x01\x01\x00\x04 ends an epoch"))
		}},
		{"bounds", "deleted 3 records", Log, func(h *history) {
			h.Log.Limits.of.TurnKeys = 2
			h.wrote(1, commitOf(0, 3, dmm.Tombstone))
		}},
		{"bounds", "a page of 2 pieces", Log, func(h *history) {
			h.Log.Limits.of.PageBytes = 1
			h.sent(1, pageOf(wire.Fetch{From: 90}, []byte{0}, []byte{1}))
		}},
		{"bounds", "claimed 9", Log, func(h *history) { h.sent(1, &wire.Packet{Claim: &wire.Claim{Checkpoints: make([]wire.Epoch, 9)}}) }},
		{"bounds", "with 2 entries", Log, func(h *history) {
			h.Log.Limits.of.BatchEntries = 1
			h.sent(1, payloadIn(wire.BatchScope(theLog.Name, 1, 9), make([]byte, 4)))
		}},
		{"catching-up", "process 3 ends at", Log, func(h *history) { h.log.rested[2].Last-- }},
		{"catching-up", "process 3 ends at", Log, func(h *history) { h.log.rested[2].Epoch-- }},
		{"catching-up", "1 entries unsettled", Log, func(h *history) { h.log.rested[2].Waiting++ }},
		{"blame", "honest {2} differs", Log, func(h *history) { h.ends[0].status.Logs[0].OtherSnapshot = messages.SetOf(2) }},
		{"blame", "honest {3} differs", Log, func(h *history) { h.ends[0].status.Logs[0].OtherStart = messages.SetOf(3) }},
		{"inclusion", "is not in the log", Log, func(h *history) { h.log.began(3, messages.Append{Value: []byte("3.3")}) }},
		{"inclusion", "never returned", Log, func(h *history) { h.call(3, "3.1").returned = 0 }},
		{"inclusion", "made only", Log, func(h *history) { h.Count = 9 }},
		{"origin-order", "but it comes after", Log, func(h *history) {
			first, second := h.entry("1.1"), h.entry("1.2")
			first.Value, second.Value, second.Origin = second.Value, first.Value, 1
		}},
		{"real-time", "had returned", Log, func(h *history) { h.call(1, "1.1").index = 8 }},
		{"silence", "1 packets", Log, func(h *history) { h.log.sentAtRest++ }},
		{"silence", "no batch past the last cut", Log, func(h *history) {
			last := h.log.forgotten[0]
			h.sent(1, payloadIn(wire.EpochScope(theLog.Name, last.Epoch+1), last.Cut.Encode()))
		}},
		{"silence", "nothing in it", Log, func(h *history) { h.sent(1, payloadIn(wire.BatchScope(theLog.Name, 1, 9), nil)) }},
		{"forgetting", "forgotten only up to", Log, func(h *history) { h.log.forgotten[1].Epoch-- }},
		{"forgetting", "1 epochs and 0 batches", Log, func(h *history) { h.ends[1].status.Logs[0].OpenEpochs++ }},
		{"forgetting", "0 epochs and 1 batches", Log, func(h *history) { h.ends[1].status.Logs[0].OpenBatches++ }},
		{"forgetting", "as waiting", Log, func(h *history) { h.ends[1].status.Logs[0].WaitingBytes++ }},
		{"forgetting", "has 1 actors", Log, func(h *history) { h.ends[1].status.Counters.LiveActors++ }},
		{"totality", "was delivered by {2}", Log, func(h *history) { h.add(2, wire.BatchScope(theLog.Name, 1, 9), probe.Applied{Origin: 1, Seq: 1}) }},
		{"cleanup", "1 actors left", Agree, func(h *history) { h.ends[0].afterClosing.Counters.LiveActors++ }},
		{"cleanup", "has not retired", Agree, func(h *history) {
			h.ends[0].afterClosing.Open = []messages.Scope{{Kind: messages.KindAgreement, Name: "agree-1"}}
		}},
	}
	covered := map[string]bool{"sureness": true, "dealing": true, "durability": true, "closing": true, "admission": true} // in tests of their own
	for _, c := range cases {
		covered[c.check] = true
		t.Run(c.check+"/"+c.says, func(t *testing.T) {
			s := scenario(c.protocol, 4)
			if c.check == "spoiling" {
				s.Count = 4
			}
			if c.protocol == Log {
				s.Count, s.Log.Retry, s.Schedule = 2, 2, fifoSchedule
			}
			if c.check == "exactness" {
				s.Log.Version = 2
			}
			h := record(t, s)
			c.forge(h)
			var r Result
			h.judge(&r)
			assert.ErrorContains(t, verdict(t, &r, c.check), c.says)
		})
	}
	assert.Len(t, covered, len(properties))
}

func verdict(t *testing.T, r *Result, name string) error {
	t.Helper()
	for _, c := range r.Checks {
		if c.Name == name {
			return c.Err
		}
	}
	require.Failf(t, "no such check", "%s", name)
	return nil
}

type cheat struct {
	fifo
	next func(*Mail) *Mail
}

func (c *cheat) Next() *Mail { return c.next(c.fifo.Next()) }

func cheating(next func(*Mail) *Mail) Schedule {
	return Schedule{New: func(*View) Scheduler { return &cheat{next: next} }}
}

func TestARunThatDoesNotFinishFails(t *testing.T) {
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	for _, c := range []struct {
		says  string
		run   func(context.Context, Scenario) (*Result, error)
		ctx   context.Context
		spoil func(*Scenario)
	}{
		{"limit of 10 steps", Run, t.Context(), func(s *Scenario) { s.MaxSteps = 10 }},
		{"withheld", Run, t.Context(), func(s *Scenario) { s.Schedule = cheating(func(*Mail) *Mail { return nil }) }},
		{"not waiting", Run, t.Context(), func(s *Scenario) { s.Schedule = cheating(func(m *Mail) *Mail { return new(*m) }) }},
		{"cut short", Run, cancelled, func(*Scenario) {}},
		{"cut short", RunLive, cancelled, func(*Scenario) {}},
	} {
		s := scenario(Agree, 4)
		c.spoil(&s)
		r, err := c.run(c.ctx, s)
		require.NoError(t, err)
		assert.ErrorContains(t, verdict(t, r, "termination"), c.says)
	}
}

func TestAFaultIsConfinedToItsOwnProcess(t *testing.T) {
	heard := 0
	spy := Fault{New: func(p *Puppet) Behaviour {
		p.Self = 2 // changes nothing but the fault's own view
		return Behaviour{
			Start: func() { p.SendBytes(1, []byte("not a packet")) },
			Hear: func(_ messages.ID, packet *wire.Packet) {
				for _, m := range packet.Private {
					heard++
					if m.Kind == wire.Share {
						assert.EqualValues(t, 4, m.Session.Moderator)
					}
				}
				for _, m := range packet.Relays {
					clear(m.Payload) // others are sent these same bytes
				}
			},
		}
	}}
	s := scenario(Share, 4, spy)
	envelopes := 0
	s.Schedule = cheating(func(m *Mail) *Mail {
		for _, p := range m.Private() {
			envelopes++
			assert.Nil(t, p.Data)
		}
		return m
	})
	r := passes(t, Run, s)
	require.Len(t, r.Faults, 1)
	assert.EqualValues(t, 4, r.Faults[0].Peer)
	assert.Positive(t, heard)
	assert.Greater(t, envelopes, 3*heard/2, "it hears only its own mail")
}
