package scopes_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/scopes/scopetest"
	"github.com/shunbft/shun/actors/internal/sharing/directscheme"
	"github.com/shunbft/shun/field"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

const dealt, forged = "pay 100", "pay 900"

var witnesses = messages.SetOf(1, 2)

// forger is an adversary whose points, with those of process 1, fit the forged secret.
func forger(t *testing.T, cfg scopetest.Config) *scopetest.Adversary {
	a := scopetest.NewAdversary(t, cfg)
	a.EditRow = func(points []byte) {
		for i := range points {
			points[i] ^= field.Mul(1^4, dealt[i%len(dealt)]^forged[i%len(dealt)])
		}
	}
	a.Edit = func(r wire.Reveal) { a.EditRow(r.Points) }
	return a
}

// share deals the secret while process 3 is slow, so that 3 can check none of the reveals.
func share(a *scopetest.Adversary, series string) messages.Sharing {
	call := a.Network[0].Ask(messages.Share{Series: series, Secret: []byte(dealt)})
	a.Run(scopetest.Isolate(3))
	a.Run()
	return call.Reply.(messages.Sharing)
}

// lieToThree ends some calls at every process. Process 3 hears the lie before the truth, and
// the witnesses do not hear it yet.
func lieToThree(t *testing.T, a *scopetest.Adversary, calls []*scopetest.Pending) messages.Reply {
	a.Run(a.RevealsTo(messages.SetOf(3), 2), a.RevealsTo(witnesses, 4))
	a.Run(a.RevealsTo(witnesses, 4))
	for _, call := range calls[:3] {
		require.NotNil(t, call.Reply)
	}
	return calls[2].Reply
}

func isForged(reply messages.Reply) bool {
	secret := reply.(messages.Secret)
	return secret.Valid && string(secret.Bytes) == forged
}

func TestALieIsShunnedAfterEveryoneHasClosedItsSeries(t *testing.T) {
	// The number of secrets forged in 6 series, and of shunnings.
	for forgive, want := range map[bool][2]int{false: {1, 3}, true: {6, 0}} {
		a, wrong := forger(t, scopetest.Config{}), 0
		for i := range 6 {
			id := share(a, fmt.Sprint("s", i))
			if isForged(lieToThree(t, a, a.AskAll(messages.Reconstruct{Sharing: id}))) {
				wrong++
			}
			closings := a.AskAll(messages.CloseSeries{Scope: scopetest.Named(messages.KindSharing, id.Series), Forgive: forgive})
			if i == 0 {
				require.Equal(t, scopetest.Fourth, closings[0].Reply.(messages.Closing).Owing)
			}
			a.Run()
		}
		assert.Equal(t, want, [2]int{wrong, a.Shunnings()}, "forgive: %v", forgive)
		for _, n := range a.Network[:3] {
			assert.Empty(t, n.Status().Closing)
			assert.Zero(t, n.Status().Counters.LiveActors)
		}
	}
}

// Only process 2 is a witness: the forged row fits that of 1, and 3 has confirmed nobody.
func TestALieOnTheDirectSharingIsShunnedAfterClosingAndARestart(t *testing.T) {
	for forgive, want := range map[bool]messages.Set{false: scopetest.Fourth, true: 0} {
		a := forger(t, scopetest.Config{Scheme: directscheme.Scheme{}, Journal: new(scopetest.Journal)})
		call := a.Network[0].Ask(messages.Share{Series: "s", Secret: []byte(dealt)})
		a.Run(scopetest.Isolate(3))
		a.Run(func(m scopetest.Letter) bool { return m.To == 3 && len(m.Private) > 0 })
		a.Run()
		require.True(t, isForged(lieToThree(t, a, a.AskAll(messages.Reconstruct{Sharing: call.Reply.(messages.Sharing)}))))
		closings := a.AskAll(messages.CloseSeries{Scope: scopetest.Named(messages.KindSharing, "s"), Forgive: forgive})
		require.Equal(t, scopetest.Fourth, closings[1].Reply.(messages.Closing).Owing)

		a.Network[1] = a.Network[1].Restart(a.Network[1].Journal)
		a.Run()
		assert.Equal(t, want, a.Network[1].Status().Shunned)
		assert.Empty(t, a.Network[1].Status().Closing)
	}
}

func TestClosingAfterEachCoinDoesNotLetALiarFixThem(t *testing.T) {
	a, ones := scopetest.NewAdversary(t, scopetest.Config{}), 0
	a.Edit = func(r wire.Reveal) {
		if r.Monitors.Has(4) {
			r.Point(4)[0] ^= 1
		}
	}
	for i := range 8 {
		id := scopetest.Named(messages.KindCoin, fmt.Sprint("c", i))
		calls := a.AskAll(messages.Flip{Series: id.Name})
		a.Run(scopetest.Isolate(3), a.RevealsTo(witnesses, 4))
		ones += int(lieToThree(t, a, calls).(messages.Coin).Bit)
		a.AskAll(messages.CloseScope{Scope: id})
		a.Run()
		require.Positive(t, a.Shunnings())
	}
	assert.Positive(t, ones)
}

// This is the paper's nature, and the docs say so.
func TestOneShunningPaysForAllSharingsDealtBeforeIt(t *testing.T) {
	a := forger(t, scopetest.Config{})
	open := func(id messages.Sharing) messages.Reply {
		calls := a.AskAll(messages.Reconstruct{Sharing: id})
		a.Run(a.RevealsTo(messages.SetOf(3), 2))
		a.Run()
		return calls[2].Reply
	}
	for _, id := range []messages.Sharing{share(a, "s"), share(a, "s"), share(a, "s"), share(a, "s")} {
		require.True(t, isForged(open(id)))
		require.Equal(t, 2, a.Shunnings())
	}
	assert.Equal(t, dealt, string(open(share(a, "s")).(messages.Secret).Bytes), "dealt after the shunning")
}

func TestAClosedSeriesChecksRevealsAfterARestart(t *testing.T) {
	a := forger(t, scopetest.Config{Journal: new(scopetest.Journal)})
	id := scopetest.Named(messages.KindSharing, "s")
	require.True(t, isForged(lieToThree(t, a, a.AskAll(messages.Reconstruct{Sharing: share(a, id.Name)}))))
	a.AskAll(messages.CloseScope{Scope: id})

	one := a.Network[0].Restart(a.Network[0].Journal)
	a.Network[0] = one
	require.Equal(t, []messages.Closing{{Scope: id, Owing: scopetest.Fourth}}, one.Status().Closing)
	require.Empty(t, one.Status().Open)
	require.ErrorIs(t, one.Ask(messages.Share{Series: id.Name}).Err(), messages.ErrScopeClosed)
	a.Run()
	assert.Equal(t, scopetest.Fourth, one.Status().Shunned)
	assert.Empty(t, one.Status().Closing)
}

func TestAClosedSeriesRevealsNothingNew(t *testing.T) {
	s := scopetest.NewScript(t, scopetest.Four, messages.KindSharing)
	s.Confirm(scopetest.Nth(1))
	s.Confirm(scopetest.Nth(2))
	s.Complete(scopetest.Nth(2), true)
	s.Finish(scopetest.Nth(1))
	s.Ask(messages.CloseScope{Scope: s.Scope})
	said := len(s.Said)

	s.Open(scopetest.Nth(2))
	s.SendRows(scopetest.Nth(3))
	assert.Len(t, s.Said, said)
	s.Relay(2, wire.Relay{Origin: 2, Seq: s.Sent[2] + 1, Phase: wire.Send, Payload: scopetest.Harmless})
	assert.NotEmpty(t, s.Mail(3).Relays, "but it relays")
}

func TestAClosedSeriesEndsOnceNobodyIsOwed(t *testing.T) {
	s := scopetest.Holding(t)
	s.Ask(messages.CloseScope{Scope: s.Scope})
	s.Offer(2, wire.Room{Horizon: wire.Cleared})
	s.Feed(4, wire.Packet{Scope: s.Scope, Notice: wire.Left})
	require.Equal(t, []messages.Closing{{Scope: s.Scope, Owing: scopetest.Fourth}}, s.Status().Closing, "leaving pays no debt")

	s.Reveal(scopetest.Fourth, scopetest.Nth(1), scopetest.Truth)
	require.Equal(t, []messages.Closing{{Scope: s.Scope}}, s.Status().Closing, "3 may still need its relays")
	s.Offer(3, wire.Room{Horizon: wire.Cleared})
	assert.Empty(t, s.Status().Closing)
}

func TestTheOldestClosedSeriesIsFreedAtTheCap(t *testing.T) {
	n := scopetest.Start(t, scopetest.Config{Committee: scopetest.Four})
	for i := range messages.MaxClosing + 1 {
		require.Empty(t, scopetest.Only[messages.Closing](n.Events))
		s := n.Play(scopetest.Named(messages.KindSharing, fmt.Sprint("s", i)))
		s.Confirm(scopetest.Nth(1))
		s.Finish(scopetest.Nth(1))
		s.Ask(messages.CloseScope{Scope: s.Scope})
		n.Outbox = nil
	}
	assert.Len(t, n.Status().Closing, messages.MaxClosing)
	freed := messages.Closing{Scope: scopetest.Named(messages.KindSharing, "s0"), Owing: scopetest.Fourth}
	assert.Equal(t, []messages.Closing{freed}, scopetest.Only[messages.Closing](n.Events))
}
