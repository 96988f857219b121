package mwsvss_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/protocol/instance/faulttest"
	"github.com/shunbft/shun/actors/internal/protocol/mwsvss"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func TestEveryRandomByteReachesTheDeals(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		f := newFixture(c, "ab")
		require.Len(t, f.dealing.Random, (c.N+1)*c.T*2, "t coefficients for f and each f_l, in two lanes")
		for i := range f.dealing.Random {
			random := slices.Clone(f.dealing.Random)
			random[i]++
			out := testkit.Step(f.session(dealer), mwsvss.Input{Deal: &mwsvss.Dealing{Secret: f.secret, Random: random}})
			require.NotEqual(t, f.deals, out.Deals, "byte %d", i)
		}
		for j := range c.Everyone().Without(moderator).All() {
			require.Len(t, f.deals[j-1], 2*(c.N+c.T+1), "only the moderator gets f")
		}
	})
}

func TestTheFirstDealWins(t *testing.T) {
	f := newFixture(four, "one")
	s := f.session(plain)
	out := testkit.Step(s, mwsvss.Input{Letters: f.deal(plain)})
	require.True(t, out.Ack)
	for l := range four.Everyone().All() {
		assert.Equal(t, f.part(plain, l), out.Points.At(l))
	}
	assert.False(t, testkit.Step(s, mwsvss.Input{Letters: newFixture(four, "two").deal(plain)}).Ack)

	in := f.transcript()
	in.Reconstruct = true
	assert.Equal(t, f.reveals(messages.SetOf(plain), f.core())[0].Data, testkit.Step(s, in).Reveal.Points)
}

func TestADealMustHaveOnePermittedLength(t *testing.T) {
	f := newFixture(four, strings.Repeat("x", maxWidth))
	for _, self := range []messages.ID{plain, moderator} {
		require.True(t, testkit.Step(f.session(self), mwsvss.Input{Letters: f.deal(self)}).Ack)
		for _, data := range [][]byte{f.deals[self-1][1:], newFixture(four, strings.Repeat("x", maxWidth+1)).deals[self-1]} {
			out := testkit.Step(f.session(self), mwsvss.Input{Letters: []mwsvss.Letter{{From: dealer, Kind: wire.Deal, Data: data}}})
			assert.False(t, out.Ack)
			faulttest.Require(t, out.Faults, dealer, messages.FaultDeal)
		}
	}
}

// monitorNews is all that makes confirmers count for the plain process, by kind.
func (f fixture) monitorNews() map[string]func(messages.Set) mwsvss.Input {
	return map[string]func(messages.Set) mwsvss.Input{
		"points":         func(s messages.Set) mwsvss.Input { return mwsvss.Input{Letters: f.points(s)} },
		"acks":           func(s messages.Set) mwsvss.Input { return mwsvss.Input{Acks: s} },
		"admissions, A4": func(s messages.Set) mwsvss.Input { return mwsvss.Input{Admitted: s} },
	}
}

func TestLTakesNMinusTConfirmers(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		f := newFixture(c, "secret")
		for last, lastNews := range f.monitorNews() {
			t.Run(last, func(t *testing.T) {
				s := f.session(plain)
				for kind, news := range f.monitorNews() {
					if kind != last {
						testkit.Step(s, news(c.Everyone()))
					}
				}
				require.Zero(t, testkit.Step(s, mwsvss.Input{Letters: f.deal(plain)}).Confirmed)
				testkit.ActsAt(t, c.Quorum(), c.Everyone(), func(k messages.ID) bool {
					out := testkit.Step(s, lastNews(messages.SetOf(k)))
					require.Equal(t, messages.SetOf(k)&f.core(), out.Confirmed, "only members of L get a tuple (A1)")
					if out.Confirmed != 0 {
						require.True(t, out.Expected.Passes(byte(k), f.part(k, plain)))
					}
					if out.Confirmers != 0 {
						require.Equal(t, f.core(), out.Confirmers)
						require.Equal(t, f.shares(messages.SetOf(plain))[0].Data, out.Share)
					}
					return out.Confirmers != 0
				})
			})
		}
	})
}

// monitor returns the plain process, which lacks only the confirmers' points.
func (f fixture) monitor() *mwsvss.Session {
	s := f.session(plain)
	testkit.Step(s, mwsvss.Input{Letters: f.deal(plain), Acks: f.Everyone(), Admitted: f.Everyone()})
	return s
}

func TestA1TuplesAreExactlyL(t *testing.T) {
	f := newFixture(four, "secret")
	out := testkit.Step(f.monitor(), mwsvss.Input{Letters: f.points(four.Everyone())})
	require.NotZero(t, out.Confirmers)
	assert.Equal(t, out.Confirmers, out.Confirmed)
}

func TestA1NoTupleSurvivesAnMWithoutThisMonitor(t *testing.T) {
	f := newFixture(four, "secret")
	for _, m := range []messages.Set{messages.SetOf(1, 2, 3), messages.SetOf(2, 3, 4)} {
		s := f.monitor()
		require.NotZero(t, testkit.Step(s, mwsvss.Input{Letters: f.points(messages.SetOf(4))}).Confirmed)
		assert.Equal(t, !m.Has(plain), testkit.Step(s, mwsvss.Input{Monitors: []messages.Set{m}}).Excused)
		assert.Equal(t, m.Has(plain), testkit.Step(s, mwsvss.Input{Letters: f.points(f.core())}).Confirmed != 0)
	}
}

func TestAPointMustMatchInEveryLane(t *testing.T) {
	f := newFixture(four, "secret")
	right := f.part(4, plain)
	for _, point := range [][]byte{right, nil, right[:5], slices.Concat(right, []byte{0}), slices.Concat(right[:5], []byte{^right[5]})} {
		out := testkit.Step(f.monitor(), mwsvss.Input{Letters: []mwsvss.Letter{{From: 4, Kind: wire.Point, Data: point}}})
		assert.Equal(t, slices.Equal(point, right), out.Confirmed.Has(4))
		assert.Empty(t, out.Faults, "the dealer may be the one at fault")
	}
}

func TestAnAbsentDealIsNotAnEmptyOne(t *testing.T) {
	f := newFixture(four, "")
	s := f.session(plain)
	assert.Zero(t, testkit.Step(s, mwsvss.Input{Letters: f.points(f.core()), Acks: f.core(), Admitted: f.core()}).Confirmed)
	assert.Equal(t, f.core(), testkit.Step(s, mwsvss.Input{Letters: f.deal(plain)}).Confirmers)
}

func TestAPointThatCameEarlyIsNotUsedWhileItsSenderIsHeld(t *testing.T) {
	f := newFixture(four, "secret")
	s, held := f.session(plain), messages.SetOf(3)
	testkit.Step(s, mwsvss.Input{Letters: slices.Concat(f.deal(plain), f.points(f.core())), Admitted: f.core()})
	out := testkit.Step(s, mwsvss.Input{Held: held, Acks: f.core()})
	assert.Equal(t, f.core()&^held, out.Confirmed)
	assert.Equal(t, held, out.WaitsFor)
	assert.Equal(t, f.core(), testkit.Step(s, mwsvss.Input{}).Confirmers)
}

// moderation is all that lets the moderator state the core as M.
func (f fixture) moderation() mwsvss.Input {
	in := f.transcript()
	in.Monitors, in.OK = nil, false
	in.Moderate, in.Expected, in.Letters = true, f.secret, slices.Concat(f.deal(moderator), f.shares(f.core()))
	return in
}

func TestMTakesNMinusTMonitors(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		f := newFixture(c, "secret")
		for _, sharesLast := range []bool{false, true} {
			s, in := f.session(moderator), f.moderation()
			in.Letters, in.Confirmers = slices.Concat(f.deal(moderator), f.shares(c.Everyone())), nil
			if sharesLast {
				in.Letters, in.Confirmers = f.deal(moderator), stated(c.Everyone(), f.core())
			}
			require.Zero(t, testkit.Step(s, in).Monitors)
			testkit.ActsAt(t, c.Quorum(), c.Everyone(), func(l messages.ID) bool {
				in := mwsvss.Input{Confirmers: stated(messages.SetOf(l), f.core())}
				if sharesLast {
					in = mwsvss.Input{Letters: f.shares(messages.SetOf(l))}
				}
				m := testkit.Step(s, in).Monitors
				require.Contains(t, []messages.Set{0, f.core()}, m)
				return m != 0
			})
		}
	})
}

func TestTheModeratorVouchesOnlyForWhatItChecked(t *testing.T) {
	for _, secret := range []string{"secret", ""} {
		f := newFixture(four, secret)
		require.Equal(t, f.core(), testkit.Step(f.session(moderator), f.moderation()).Monitors)
		for name, spoil := range map[string]func(*mwsvss.Input){
			"no value expected yet":  func(in *mwsvss.Input) { in.Moderate, in.Expected = false, nil },
			"another value expected": func(in *mwsvss.Input) { in.Expected = []byte("secreT") },
			"no deal":                func(in *mwsvss.Input) { in.Letters = in.Letters[1:] },
			"a wrong share":          func(in *mwsvss.Input) { in.Letters[1].Data = []byte("wrong!") },
			"an ack missing":         func(in *mwsvss.Input) { in.Acks = in.Acks.Without(1) },
			"an admission missing":   func(in *mwsvss.Input) { in.Admitted = in.Admitted.Without(1) },
		} {
			in := f.moderation()
			spoil(&in)
			assert.Zero(t, testkit.Step(f.session(moderator), in).Monitors, "%q with %s", secret, name)
		}
	}
}

func TestAHeldMonitorWaitsToJoinM(t *testing.T) {
	f := newFixture(four, "secret")
	s, in := f.session(moderator), f.moderation()
	in.Held = messages.SetOf(1)
	out := testkit.Step(s, in)
	assert.Zero(t, out.Monitors)
	assert.Equal(t, in.Held, out.WaitsFor)
	assert.Equal(t, f.core(), testkit.Step(s, mwsvss.Input{}).Monitors)
}

func TestA4TheDealerAdmitsThoseNotHeld(t *testing.T) {
	f := newFixture(four, "secret")
	s := f.session(dealer)
	out := testkit.Step(s, mwsvss.Input{Deal: f.dealing, Held: messages.SetOf(3, 4)})
	assert.Equal(t, messages.SetOf(1, 2), out.Admit)
	assert.Equal(t, messages.SetOf(3, 4), out.WaitsFor)

	out = testkit.Step(s, mwsvss.Input{Deal: f.dealing, Held: messages.SetOf(4)})
	assert.Equal(t, messages.SetOf(3), out.Admit)
	assert.Equal(t, messages.SetOf(4), out.WaitsFor)
	assert.Empty(t, out.Deals, "it deals once")
	assert.Zero(t, testkit.Step(s, mwsvss.Input{Held: messages.SetOf(4)}).Admit)
}

// gaps each take one statement out of a transcript.
var gaps = map[string]func(*mwsvss.Input){
	"an ack":           func(in *mwsvss.Input) { in.Acks = in.Acks.Without(3) },
	"an admission, A4": func(in *mwsvss.Input) { in.Admitted = in.Admitted.Without(3) },
	"an L":             func(in *mwsvss.Input) { in.Confirmers = in.Confirmers[1:] },
	"M":                func(in *mwsvss.Input) { in.Monitors = nil },
}

func TestOKWaitsForAllThatMRestsOn(t *testing.T) {
	f := newFixture(four, "secret")
	whole := f.transcript()
	whole.OK, whole.Acks, whole.Admitted = false, four.Everyone(), four.Everyone()
	whole.Confirmers[0].Members = messages.SetOf(2, 3, 4)
	for missing, remove := range gaps {
		s, in := f.session(dealer), whole
		in.Deal = f.dealing
		remove(&in)
		require.False(t, testkit.Step(s, in).OK, "without %s", missing)

		out := testkit.Step(s, whole)
		require.True(t, out.OK)
		require.Equal(t, []messages.Set{messages.SetOf(2, 3), f.core(), f.core(), messages.SetOf(1)}, out.Owed)
		for k := range four.Everyone().All() {
			for l := range out.Owed[k-1].All() {
				require.Equal(t, f.part(k, l), out.Dealt[k-1].At(l))
			}
		}
		require.False(t, testkit.Step(s, mwsvss.Input{}).OK, "it says so once")
	}
}

func TestCompletionTakesStatementsAloneFromWhoeverMadeThem(t *testing.T) {
	f := newFixture(four, "secret")
	whole := f.transcript()
	whole.Held = messages.SetOf(2, 3) // their statements count all the same (A3)
	completesOnlyWith := func(missing string, remove func(*mwsvss.Input)) {
		s, in := f.session(4), whole
		remove(&in)
		require.False(t, testkit.Step(s, in).Complete, "without %s", missing)
		require.True(t, testkit.Step(s, whole).Complete, "with %s", missing)
		require.False(t, testkit.Step(s, whole).Complete, "it says so once")
	}
	for missing, remove := range gaps {
		completesOnlyWith(missing, remove)
	}
	completesOnlyWith("OK", func(in *mwsvss.Input) { in.OK = false })
}

func TestASmallLOrMIsAFaultThatCannotBeMended(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		f, small := newFixture(c, "secret"), testkit.First(c.Quorum()-1)
		out := testkit.Step(f.session(plain), f.transcript())
		require.True(t, out.Complete)
		require.Empty(t, out.Faults)
		for culprit, in := range map[messages.ID]mwsvss.Input{
			2:         {Confirmers: stated(messages.SetOf(2), small)},
			moderator: {Monitors: []messages.Set{small, f.core()}},
		} {
			s := f.session(plain)
			faulttest.Require(t, testkit.Step(s, in).Faults, culprit, messages.FaultStatement)
			assert.False(t, testkit.Step(s, f.transcript()).Complete)
		}
	})
}

func TestTheFirstLAndMWin(t *testing.T) {
	f := newFixture(four, "secret")
	for _, first := range []mwsvss.Input{
		{Confirmers: stated(messages.SetOf(2), four.Everyone())},
		{Monitors: []messages.Set{four.Everyone()}},
	} {
		s := f.session(plain)
		testkit.Step(s, first)
		out := testkit.Step(s, f.transcript())
		assert.False(t, out.Complete, "the first set names 4, who has said nothing")
		assert.Empty(t, out.Faults)
		fourth := messages.SetOf(4)
		assert.True(t, testkit.Step(s, mwsvss.Input{Acks: fourth, Admitted: fourth, Confirmers: stated(fourth, f.core())}).Complete)
	}
}
