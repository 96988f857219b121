package mwsvss_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/protocol/mwsvss"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
)

// reconstructing returns a process outside the core, which has had no private mail.
func (f fixture) reconstructing() *mwsvss.Session {
	s, in := f.session(messages.ID(f.N)), f.transcript()
	in.Reconstruct = true
	testkit.Step(s, in)
	return s
}

func requireSecret(t *testing.T, want []byte, out mwsvss.Output) {
	t.Helper()
	require.True(t, out.Done)
	require.True(t, out.Valid)
	require.Equal(t, string(want), string(out.Secret))
}

func TestNothingIsRevealedUntilAskedAndComplete(t *testing.T) {
	f := newFixture(four, "secret")
	statements := f.transcript()
	statements.Confirmers[1].Members, statements.Acks, statements.Admitted = messages.SetOf(2, 3, 4), four.Everyone(), four.Everyone()
	for _, order := range [][]mwsvss.Input{{statements, {Reconstruct: true}}, {{Reconstruct: true}, statements}} {
		s := f.session(plain)
		testkit.Step(s, mwsvss.Input{Letters: f.deal(plain)})
		assert.Zero(t, testkit.Step(s, order[0]).Reveal.Monitors)
		reveal := testkit.Step(s, order[1]).Reveal
		assert.Equal(t, messages.SetOf(1, 3), reveal.Monitors, "the monitors of M whose L names it")
		assert.Equal(t, slices.Concat(f.part(plain, 1), f.part(plain, 3)), reveal.Points)
		assert.Zero(t, testkit.Step(s, mwsvss.Input{Reconstruct: true}).Reveal.Monitors, "it reveals once")
	}
}

func TestReconstructionTakesTPlusOneReveals(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		for _, secret := range []string{"a secret of 20 bytes", ""} {
			f := newFixture(c, secret)
			s := f.reconstructing()
			testkit.ActsAt(t, c.T+1, f.core(), func(k messages.ID) bool {
				out := testkit.Step(s, mwsvss.Input{Letters: f.reveals(messages.SetOf(k), f.core())})
				if out.Done {
					requireSecret(t, f.secret, out)
				}
				return out.Done
			})
		}
	})
}

func TestEveryMonitorNeedsTPlusOnePointsFromItsOwnL(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		f := newFixture(c, "secret")
		s, partial := f.reconstructing(), messages.SetOf(messages.ID(c.T+1))
		require.False(t, testkit.Step(s, mwsvss.Input{Letters: slices.Concat(
			f.reveals(testkit.First(c.T), f.core()),
			f.reveals(partial, f.core().Without(2)),
			f.reveals(testkit.Last(c, c.T), f.core()),
		)}).Done)
		requireSecret(t, f.secret, testkit.Step(s, mwsvss.Input{Letters: f.reveals(partial<<1, messages.SetOf(2))}))
	})
}

func TestOnlyTheFirstTPlusOnePointsCount(t *testing.T) {
	f := newFixture(four, "secret")
	lie := newFixture(four, "a lie").reveals(messages.SetOf(1), f.core())
	letters := slices.Concat(f.reveals(messages.SetOf(2, 3), f.core()), lie)
	requireSecret(t, f.secret, testkit.Step(f.reconstructing(), mwsvss.Input{Letters: letters}))
}

func TestARevealThatCameEarlyIsNotUsedWhileItsSenderIsHeld(t *testing.T) {
	f := newFixture(four, "secret")
	held := messages.SetOf(1)
	start := func(early []mwsvss.Letter) *mwsvss.Session {
		s, in := f.session(4), f.transcript()
		testkit.Step(s, mwsvss.Input{Letters: slices.Concat(early, f.reveals(messages.SetOf(2), f.core()))})
		in.Reconstruct, in.Held = true, held
		out := testkit.Step(s, in)
		require.False(t, out.Done)
		require.Equal(t, held, out.WaitsFor)
		return s
	}
	requireSecret(t, f.secret, testkit.Step(start(f.reveals(held, f.core())), mwsvss.Input{}))

	liar := start(newFixture(four, "a lie!").reveals(held, f.core()))
	requireSecret(t, f.secret, testkit.Step(liar, mwsvss.Input{Held: held, Letters: f.reveals(messages.SetOf(3), f.core())}))
}

func TestPointsThatFitNoSecretGiveBottom(t *testing.T) {
	f, short, empty := newFixture(messages.CommitteeOf(5), "secret"), newFixture(messages.CommitteeOf(5), "s"), newFixture(messages.CommitteeOf(5), "")
	one, two := messages.SetOf(1), messages.SetOf(2)
	wrongLane := f.reveals(one|two, f.core())
	wrongLane[0].Data[len(wrongLane[0].Data)-1] ^= 1
	for name, letters := range map[string][]mwsvss.Letter{
		"one wrong lane of the last monitor": wrongLane,
		"lengths differ within a monitor":    slices.Concat(f.reveals(one, f.core()), short.reveals(two, f.core())),
		"an empty point first":               slices.Concat(empty.reveals(one, f.core()), f.reveals(two, f.core())),
		"an empty point last":                slices.Concat(f.reveals(one, f.core()), empty.reveals(two, f.core())),
		"lengths differ between monitors":    slices.Concat(f.reveals(one|two, one|two), short.reveals(messages.SetOf(3, 4), messages.SetOf(3, 4))),
	} {
		out := testkit.Step(f.reconstructing(), mwsvss.Input{Letters: letters})
		assert.True(t, out.Done, name)
		assert.False(t, out.Valid, name)
		assert.Empty(t, out.Secret, name)
	}
}
