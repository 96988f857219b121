package scopes_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/process/records"
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/actors/internal/scopes/kinds"
	"github.com/shunbft/shun/actors/internal/scopes/scopetest"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// The journal ends with a batch for which the process became ready while it held its echo.
func TestAReplayRepeatsAHeldEchoAndThenReleasesIt(t *testing.T) {
	c, journal, id := messages.CommitteeOf(7), new(scopetest.Journal), wire.BatchScope("log", 2, 1)
	n := scopetest.Start(t, scopetest.Config{Committee: c, Journal: journal})
	require.NoError(t, n.Ask(messages.OpenLog{Name: "log"}).Err())

	payload := scopetest.Encode(wire.Bundle{Payloads: [][]byte{wire.AppendItem(nil, "", []byte("entry"))}})
	relay := func(phase wire.Phase) wire.Relay {
		return wire.Relay{Origin: 2, Seq: 1, Phase: phase, Payload: payload}
	}
	step, store := records.Step{Rules: instance.CurrentRules}, records.NewStore(journal)
	step.Add(records.Input{Op: uint8(kinds.OpHoldEcho)})
	step.AddPacket(2, &wire.Packet{Scope: id, Relays: []wire.Relay{relay(wire.Send)}})
	for peer := range messages.SetOf(3, 4, 5).All() {
		step.AddPacket(peer, &wire.Packet{Scope: id, Relays: []wire.Relay{relay(wire.Ready)}})
	}
	store.AddStep(id, &step)
	store.Commit(func(c records.Changes) error {
		journal.Steps = append(journal.Steps, c.Steps...)
		return nil
	})

	for range 2 { // the second start replays the release too
		n = n.Restart(journal)
		n.Feed(6, wire.Packet{Scope: id, Rooms: []wire.Room{{Horizon: 1, Applied: make([]wire.Seq, c.N)}}}) // a greeting alone joins no child
		assert.Equal(t, []wire.Relay{relay(wire.Ready), relay(wire.Echo)}, n.Mail(6).Relays)
	}
}
