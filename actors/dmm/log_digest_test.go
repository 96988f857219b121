package dmm_test

import (
	"bytes"
	"crypto/sha256"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

var byDigest = messages.LogConfig{Version: 2}

func (l *letter) is(phase wire.Phase) bool {
	return l.Scope.Kind == messages.KindBatch && len(l.Relays) > 0 && l.Relays[0].Phase == phase
}

func bundleOf(value string) []byte {
	return (&wire.Bundle{Payloads: [][]byte{wire.AppendStampedItem(nil, "", 0, []byte(value))}}).Encode(2 * wire.MaxBatch)[0]
}

// fourth has process 4, which the test plays, send a relay in the first batch of an origin.
func (net *logNet) fourth(origin messages.ID, phase wire.Phase, payload []byte, to ...messages.ID) {
	for _, id := range to {
		p := wire.Packet{Scope: batchScope(origin, 1), Relays: []wire.Relay{{Origin: origin, Seq: 1, Phase: phase, Payload: payload}}}
		net.mail = append(net.mail, &letter{from: 4, to: id, Packet: p})
	}
}

// withhold has process 4 get a batch certified whose bytes process 3 lacks.
func (net *logNet) withhold(value string) {
	digest := sha256.Sum256(bundleOf(value))
	net.fourth(4, wire.Send, bundleOf(value), 1, 2)
	net.fourth(4, wire.Ready, digest[:], 1, 2, 3)
}

func (r *replica) counters() messages.Counters {
	return (*r.ask(messages.GetStatus{})).(messages.Status).Counters
}

func TestABatchCrossesEachLinkOnce(t *testing.T) {
	net, size := newLogNet(t, 4, byDigest), 0
	net.at(1).commit("", string(make([]byte, messages.MaxPayload)), func(l *letter) bool {
		size += len(slices.Concat(l.Encode()...))
		return false
	})
	net.requireAtRest()
	assert.InDelta(t, 3*messages.MaxPayload, size, messages.MaxPayload/100)
}

func TestBytesThatAreOnlyLateAreNotAskedFor(t *testing.T) {
	net := newLogNet(t, 4, byDigest)
	reply := net.at(1).append("", "a")
	net.run(func(l *letter) bool {
		assert.False(t, l.is(wire.Want))
		return l.to == 3 && (l.is(wire.Send) || l.Scope.Kind != messages.KindBatch)
	})
	require.IsType(t, messages.Appended{}, *reply)
	net.run(func(l *letter) bool { return !l.is(wire.Send) })
	net.run(func(l *letter) bool {
		assert.False(t, l.is(wire.Want) || l.Fetch != nil)
		return false
	})
	net.requireAtRest()
}

// Pages are held back, and with process 4 silent, nothing more commits without process 3.
func TestWithheldBytesAreFetchedAcrossAnyRestart(t *testing.T) {
	pages := func(l *letter) bool { return l.Page != nil }
	for name, c := range map[string]struct {
		before   wire.Phase
		restarts []messages.ID
		other    bool
	}{
		"calm":                    {},
		"other bytes":             {other: true},
		"the asker, before":       {before: wire.Want, restarts: []messages.ID{3}},
		"the asker, after":        {before: wire.Supply, restarts: []messages.ID{3}},
		"the source, before":      {before: wire.Want, restarts: []messages.ID{1}},
		"the source, after":       {before: wire.Supply, restarts: []messages.ID{1}},
		"all, with other bytes":   {before: wire.Supply, restarts: []messages.ID{1, 2, 3}, other: true},
		"all, before any is sure": {before: wire.Echo, restarts: []messages.ID{1, 2, 3}},
	} {
		t.Run(name, func(t *testing.T) {
			net := newLogNet(t, 3, byDigest)
			if net.withhold("a"); c.other {
				net.fourth(4, wire.Send, bundleOf("b"), 3)
			}
			net.run(func(l *letter) bool { return pages(l) || l.is(c.before) })
			for _, id := range c.restarts {
				require.Empty(t, net.at(3).values())
				net.at(id).restart()
			}
			net.run(pages)
			assert.EqualValues(t, 2, net.at(3).commit("", "c", pages))
			for _, r := range net.replicas {
				assert.Equal(t, []string{"a", "c"}, r.values())
			}
		})
	}
}

func TestPagesTakeOverFromAForgottenBatch(t *testing.T) {
	net := newLogNet(t, 4, byDigest)
	lost := func(l *letter) bool { return l.to == 3 && (l.is(wire.Send) || l.Claim != nil) || l.is(wire.Want) }
	net.at(4).commit("", "a", lost)
	require.Zero(t, net.at(1).status().OpenBatches)
	net.run(func(l *letter) bool { return l.is(wire.Send) })
	assert.Equal(t, []string{"a"}, net.at(3).values())
}

// Process 3 asks process 4, and has only the origin's word to wait for.
func TestFalseBytesAreReportedAndNotDelivered(t *testing.T) {
	net := newLogNet(t, 3, byDigest)
	digest := sha256.Sum256(bundleOf("a"))
	late := func(l *letter) bool { return l.to == 3 && (l.is(wire.Send) || l.Page != nil) }
	net.fourth(1, wire.Echo, digest[:], 1, 2)
	net.fourth(1, wire.Ready, digest[:], 3)
	net.at(1).commit("", "a", late)
	net.fourth(1, wire.Supply, bundleOf("b"), 3, 3)
	net.run(late)
	assert.Empty(t, net.at(3).values())
	assert.EqualValues(t, 1, net.at(3).counters().Faults)
	net.run(func(l *letter) bool { return l.Page != nil })
	assert.Equal(t, []string{"a"}, net.at(3).values())
}

func TestAPeerCanStoreOnlyItsOwnBatchAndIsSuppliedOnce(t *testing.T) {
	net := newLogNet(t, 3, byDigest)
	epochs := func(l *letter) bool { return l.Scope.Kind == messages.KindEpoch }
	junk := bytes.Repeat([]byte{1}, 100_000)
	for _, payload := range [][]byte{junk, junk[:sha256.Size+1], junk[:sha256.Size-1], nil} {
		net.fourth(1, wire.Echo, payload, 2)
		net.fourth(1, wire.Ready, payload, 2)
	}
	net.fourth(1, wire.Supply, junk, 2)
	net.run(nil)
	assert.EqualValues(t, 8, net.at(2).counters().Refused)
	for _, steps := range net.at(2).disk.steps {
		assert.Less(t, len(slices.Concat(steps...)), 100)
	}

	net.at(1).append("", string(junk))
	net.run(epochs)
	before := net.at(2).counters().Bytes
	net.fourth(1, wire.Want, nil, 2, 2, 2)
	net.run(epochs)
	assert.InDelta(t, len(junk), net.at(2).counters().Bytes-before, 1000)
}

func TestALogOfVersion1IgnoresWantAndSupply(t *testing.T) {
	net := newLogNet(t, 3, messages.LogConfig{})
	net.fourth(1, wire.Want, nil, 1, 2, 3)
	net.fourth(1, wire.Supply, []byte("x"), 1, 2, 3)
	net.at(1).commit("", "a", func(l *letter) bool {
		assert.False(t, l.from != 4 && l.is(wire.Supply))
		return false
	})
	net.requireAtRest()
}
