package dmm_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// halved starts an epoch 1 of version 2 whose vectors settle nothing: two count a batch of process 1,
// and two one of process 2. Nothing of the epoch has been delivered yet.
func halved(t *testing.T) *logNet {
	net := newLogNet(t, 4, messages.LogConfig{Version: 2})
	net.at(1).append("", "odd")
	net.at(2).append("", "even")
	net.run(func(l *letter) bool {
		return l.Scope == epochScope(1) || l.relays(batchScope(1+l.to%2, 1)) && (l.Relays[0].Phase != wire.Echo || l.from%2 != l.to%2)
	})
	return net
}

// ofInputs reports whether a letter is a relay of a bundle after a vector.
func ofInputs(l *letter) bool {
	return l.Scope == epochScope(1) && len(l.Relays) > 0 && l.Relays[0].Part == 0 && l.Relays[0].Seq > 1
}

func requireBothEntries(t *testing.T, net *logNet, ids ...messages.ID) {
	t.Helper()
	for _, id := range ids {
		require.Equal(t, []string{"odd", "even"}, net.at(id).values(), "at %d", id)
	}
}

func TestLogDecidesOnTheInputsThatAllHaveSent(t *testing.T) {
	net := halved(t)
	net.run(func(l *letter) bool {
		for _, m := range l.Relays {
			assert.Zero(t, m.Part, "an agreement has a bundle of its own")
		}
		for _, m := range l.Decided {
			assert.Zero(t, m.Part, "an agreement has a DECIDED of its own")
		}
		return ofInputs(l) && l.Relays[0].Phase != wire.Send || len(l.Decided) > 0 || l.Page != nil
	})
	for _, r := range net.replicas {
		assert.Equal(t, []probe.Settled{{Cut: wire.Cut{1, 1, 0, 0}}}, seen[probe.Settled](r, epochScope(1)))
	}
	requireBothEntries(t, net, 1, 2, 3, 4)
}

// Process 4 shows its inputs to process 1 alone, and then falls silent. Process 1 has the vectors
// last, so its own inputs are the last of the n, and it decides in the turn in which it says them.
func TestLogOthersFollowOneThatDecidedOnSentInputs(t *testing.T) {
	for _, restart := range []bool{false, true} {
		net := halved(t)
		hidden := func(l *letter) bool {
			return l.Page != nil || l.from == 4 && (len(l.Decided) > 0 || l.Claim != nil || ofInputs(l) && (l.to != 1 || l.Relays[0].Phase != wire.Send))
		}
		early := func(l *letter) bool { return hidden(l) || ofInputs(l) && l.Relays[0].Phase != wire.Send }
		net.run(func(l *letter) bool { return early(l) || l.to == 1 && l.relays(epochScope(1)) })
		for from := messages.ID(2); from <= 3; from++ { // their READYs deliver all the vectors in one turn
			p := wire.Packet{Scope: epochScope(1)}
			for origin := range net.committee.Everyone().All() {
				p.Relays = append(p.Relays, wire.Relay{Origin: origin, Seq: 1, Phase: wire.Ready, Payload: vectorOf(net.at(from), origin)})
			}
			net.deliver(&letter{from: from, to: 1, Packet: p})
		}
		requireBothEntries(t, net, 1)
		require.Empty(t, net.at(2).values())
		if restart {
			net.at(1).restart()
		}
		net.run(hidden)
		requireBothEntries(t, net, 2, 3)
	}
}

func vectorOf(r *replica, origin messages.ID) []byte {
	applied := seen[probe.Applied](r, epochScope(1))
	return applied[slices.IndexFunc(applied, func(a probe.Applied) bool { return a.Origin == origin })].Payload
}

// sendWithVectors has process 4, which the test plays, broadcast a bundle in part 0 of epoch 1.
func (net *logNet) sendWithVectors(seq wire.Seq, b wire.Bundle) {
	relay := wire.Relay{Origin: 4, Seq: seq, Phase: wire.Send, Payload: b.Encode(1 << 10)[0]}
	for _, r := range net.replicas {
		net.mail = append(net.mail, &letter{from: 4, to: r.id, Packet: wire.Packet{Scope: epochScope(1), Relays: []wire.Relay{relay}}})
	}
}

// A released process finds such a bundle malformed, and reports whoever relays a second.
func TestLogOfVersion1HasNoSharedInputs(t *testing.T) {
	for version, want := range map[messages.LogVersion]struct {
		applied int
		faulty  bool
	}{1: {1, true}, 2: {2, false}} {
		t.Run(fmt.Sprint("version ", version), func(t *testing.T) {
			net, inputs := newLogNet(t, 3, messages.LogConfig{Version: version}), []wire.Inputs{{Bit: 1, Agreements: messages.SetOf(4)}}
			net.sendWithVectors(1, wire.Bundle{Payloads: [][]byte{wire.Cut{0, 0, 0, 0}.Encode()}, Inputs: inputs})
			net.sendWithVectors(2, wire.Bundle{Inputs: inputs})
			net.run(nil)
			for _, r := range net.replicas {
				assert.Len(t, seen[probe.Applied](r, epochScope(1)), want.applied)
				assert.Equal(t, want.faulty, (*r.ask(messages.GetStatus{})).(messages.Status).Counters.Faults > 0)
			}
		})
	}
}

// Three first INPUTs in an agreement's own part would decide it in version 1.
func TestLogOfVersion2TakesNoFirstInputInAnAgreementsOwnPart(t *testing.T) {
	bundle := (&wire.Bundle{Ballots: []wire.Ballot{{Round: 1, Stage: wire.Input, Bit: 1}}}).Encode(1 << 10)[0]
	for version, decisions := range map[messages.LogVersion]int{1: 1, 2: 0} {
		net := newLogNet(t, 1, messages.LogConfig{Version: version})
		for from := messages.ID(2); from <= 4; from++ {
			p := wire.Packet{Scope: epochScope(1)}
			for origin := messages.ID(2); origin <= 4; origin++ {
				p.Relays = append(p.Relays, wire.Relay{Part: 2, Origin: origin, Seq: 1, Phase: wire.Ready, Payload: bundle})
			}
			net.deliver(&letter{from: from, to: 1, Packet: p})
		}
		require.Len(t, seen[probe.Applied](net.at(1), epochScope(1)), 3)
		assert.Len(t, seen[probe.Decided](net.at(1), epochScope(1)), decisions, "in version %d", version)
	}
}
