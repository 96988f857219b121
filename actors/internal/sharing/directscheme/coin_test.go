package directscheme_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/scopes/scopetest"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func (r *rig) flip(who messages.Set) {
	for id := range who.All() {
		r.nodes[id].Ask(messages.Flip{Series: r.scope.Name})
	}
	r.run()
}

// opened returns the nodes at which a round has opened.
func (r *rig) opened(round int) (who messages.Set) {
	for id := range r.running.All() {
		if len(events[probe.Opened](r, id)) >= round {
			who = who.With(id)
		}
	}
	return who
}

// named returns the dealers in anyone's T.
func (r *rig) named(round messages.Round) (dealers messages.Set) {
	for _, bundles := range r.said {
		for _, b := range bundles {
			for _, m := range b.CoinSets {
				if m.Round == round && m.Stage == wire.Attach {
					dealers |= m.Members
				}
			}
		}
	}
	return dealers
}

func TestACoinOpensExactlyTheNamedSharingsAndLeavesNoActor(t *testing.T) {
	for seed := range 4 {
		r := newRig(t, four, messages.KindCoin, 0)
		r.chance = testkit.NewChance(seed)
		r.edit = func(origin messages.ID, b *wire.Bundle) {
			require.True(t, len(b.Rows) == 0 || r.opened(1).Has(origin), "nothing is revealed before the round opens")
		}
		r.flip(r.running)
		for id := range r.running.All() {
			for dealer := range r.running.All() {
				want, dealt := pending, events[probe.Dealt](r, dealer)[0]
				if require.Len(t, dealt.Secret, 4); r.named(1).Has(dealer) {
					want = string(dealt.Secret)
					assert.Equal(t, 3, r.revealers(dealt.Sharing).Len(), "only G reveals")
				}
				assert.Equal(t, want, r.secret(id, dealt.Sharing))
			}
			status := r.nodes[id].Status()
			assert.Zero(t, status.Held)
			assert.Zero(t, status.Counters.LiveActors)
		}
	}
}

func TestASharingThatIsNamedAfterTheOutputIsOpened(t *testing.T) {
	r := newRig(t, four, messages.KindCoin, set(4))
	r.flip(r.running)
	unnamed := r.running &^ r.named(1)
	require.Equal(t, 1, unnamed.Len())
	require.Len(t, events[probe.Flipped](r, 1), 1)

	r.say(set(4), wire.Bundle{CoinSets: []wire.CoinSet{{Round: 1, Stage: wire.Attach, Members: r.running}}})
	r.run()
	for dealer := range unnamed.All() {
		dealt := events[probe.Dealt](r, dealer)[0]
		for id := range r.running.All() {
			assert.Equal(t, string(dealt.Secret), r.secret(id, dealt.Sharing))
			assert.Zero(t, r.nodes[id].Status().Counters.LiveActors)
		}
	}
}

func TestA7ARoundsMailWaitsUntilTheRoundStarts(t *testing.T) {
	r := newRig(t, four, messages.KindCoin, set(2, 3, 4))
	d := r.dealing(1, 2, "four").start()
	require.Zero(t, r.confirmed(1, d.id))
	r.flip(r.running)
	assert.Equal(t, four.Everyone(), r.confirmed(1, d.id))
}

// Process 4 bends every reveal so that one partner cannot tell, and its lies go first.
func TestALiarSpoilsAtMostTPlusOneRounds(t *testing.T) {
	const rounds = 5
	most := 0
	for seed := range 4 {
		r, honest := newRig(t, four, messages.KindCoin, 0), set(1, 2, 3)
		r.chance = testkit.NewChance(seed)
		r.edit = func(origin messages.ID, b *wire.Bundle) {
			for i := range b.Rows {
				if row := &b.Rows[i]; origin == 4 {
					row.Row = bent(four, row.Row, messages.ID(1+r.chance.IntN(3)))
				}
			}
		}
		for range rounds {
			r.waits = func(m *mail) bool { return isReveal(m) && m.from != 4 }
			r.flip(r.running)
			r.release()
		}
		spoiled := map[messages.Round]bool{}
		for id := range honest.All() {
			require.Len(t, events[probe.Flipped](r, id), rounds)
			require.Zero(t, r.held(id)&honest)
			for _, e := range events[probe.Reconstructed](r, id) {
				if dealt := events[probe.Dealt](r, e.Sharing.Dealer)[e.Sharing.Round-1]; string(dealt.Secret) != string(e.Secret) {
					spoiled[e.Sharing.Round] = true
				}
			}
		}
		most = max(most, len(spoiled))
	}
	require.Positive(t, most)
	assert.LessOrEqual(t, most, four.T*(four.T+1))
}

// A replay is checked against all that the first life said, and fails the scope if it differs.
func TestANodeThatRestartsAgainAndAgainEndsLikeTheOthers(t *testing.T) {
	r := newRig(t, four, messages.KindCoin, 0)
	r.chance = testkit.NewChance(1)
	r.edit = func(origin messages.ID, b *wire.Bundle) {
		for i := range b.Rows {
			if origin == 4 {
				b.Rows[i].Row = bent(four, b.Rows[i].Row)
			}
		}
	}
	restarts := 0
	r.after = func(m *mail) {
		if node := r.nodes[1]; m.to == 1 && r.chance.IntN(5) == 0 {
			r.collect()
			before := node.Status()
			r.nodes[1] = node.Restart(node.Journal)
			after := r.nodes[1].Status()
			require.Equal(t, before.Open, after.Open)
			require.Equal(t, [2]messages.Set{before.Held, before.Shunned}, [2]messages.Set{after.Held, after.Shunned})
			restarts++
		}
	}
	r.flip(r.running)
	r.flip(r.running)
	require.Greater(t, restarts, 5)
	require.Equal(t, set(4), r.shunned(1))
	assert.IsType(t, messages.Coin{}, r.nodes[1].Ask(messages.Flip{Series: "x", Round: 2}).Reply)
	for _, id := range []messages.ID{2, 3} {
		assert.False(t, r.held(id).Has(1))
		for _, fault := range scopetest.Only[messages.Fault](r.nodes[id].Events) {
			assert.Equal(t, messages.ID(4), fault.Peer)
		}
	}
}
