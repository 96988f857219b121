package test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
	"github.com/shunbft/shun/runtime/sim"
)

func values(inputs ...string) sim.Scenario {
	return sim.Scenario{Protocol: sim.Value, Committee: four, Inputs: inputs}
}

func TestAValueThatArrivesAfterItsAgreementIsAwaited(t *testing.T) {
	tr := play(t, values("a", "b", "c", "d"), script{
		readyFor(1, 4, func(b *wire.Bundle) bool { return len(b.Payloads) > 0 }),
		// Or 1 would learn the subset from its peers instead.
		func(m *sim.Mail) bool { return m.To() == 1 && m.Decided() },
	})

	agreements, lastAt := 0, 0
	for at, l := range tr.lines {
		if d, ok := l.event.(probe.Decided); ok && l.process == 1 && len(d.Outcome) == 1 {
			require.EqualValues(t, 1, d.Outcome[0])
			agreements, lastAt = agreements+1, at
		}
	}
	valueAt := tr.when(1, func(l *line) bool { return l.origin == 4 && len(l.bundle.Payloads) > 0 })
	require.Equal(t, 4, agreements)
	require.Less(t, lastAt, valueAt)
	require.NotEqual(t, never, valueAt)

	_, decidedAt := first(tr, 1, func(d probe.Decided) bool { return len(d.Outcome) > 1 })
	assert.Greater(t, decidedAt, valueAt)
	assert.Equal(t, messages.Proposal{Proposer: 4, Value: []byte("d")}, tr.Outputs[1][0].(messages.ValueDecision).Subset[3])
}

func TestAnEquivocatingProposerGetsOneValueIn(t *testing.T) {
	s := values("a", "b", "c", "d")
	s.Faults = map[messages.ID]sim.Fault{4: {Name: "two values", New: func(*sim.Puppet) sim.Behaviour {
		other := (&wire.Bundle{Payloads: [][]byte{[]byte("other")}}).Encode(1 << 10)[0]
		return sim.Behaviour{Send: func(to messages.ID, p *wire.Packet) bool {
			for i, m := range p.Relays {
				if to == 1 && m.Part == 0 && m.Phase == wire.Send {
					p.Relays[i].Payload = other
				}
			}
			return true
		}}
	}}}
	// Ballots wait, so that the others cannot decide to go without 4's value.
	tr := play(t, s, script{readyFor(0, 0, func(b *wire.Bundle) bool { return len(b.Ballots) > 0 })})

	echoedAt := tr.when(1, func(l *line) bool {
		return l.sent != nil && slices.ContainsFunc(l.sent.Relays, func(m wire.Relay) bool {
			return m.Phase == wire.Echo && bytes.HasSuffix(m.Payload, []byte("other"))
		})
	})
	require.NotEqual(t, never, echoedAt, "1 was told the other value")
	decision := tr.Outputs[1][0].(messages.ValueDecision)
	assert.Equal(t, messages.Proposal{Proposer: 4, Value: []byte("d")}, decision.Subset[3])
	assert.False(t, decision.Backed)
}

func TestALateProposerLearnsTheSameResult(t *testing.T) {
	s := values("a", "a", "b", "too late")
	s.Late = messages.SetOf(4)
	tr := play(t, s, nil)

	decision := tr.Outputs[4][0].(messages.ValueDecision)
	assert.Len(t, decision.Subset, 3)
	assert.Equal(t, "a", string(decision.Value))
	assert.True(t, decision.Backed)
}
