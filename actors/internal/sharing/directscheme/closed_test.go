package directscheme_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/scopes/scopetest"
	"github.com/shunbft/shun/actors/internal/sharing/directscheme"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// closedCoin has process 1 get one coin and close its series, while the last process owes it a reveal.
func closedCoin(t *testing.T, c messages.Committee, secondRules bool) (r *rig, owed *dealing) {
	peers, liar := c.Everyone().Without(1), messages.ID(c.N)
	r = newRig(t, c, messages.KindCoin, c.Everyone())
	r.running, r.nodes[1] = set(1), scopetest.Start(t, scopetest.Config{
		Committee: c, Scheme: directscheme.Scheme{}, SecondRules: secondRules,
		Space: 2 * messages.MaxClosingBytes, // so that no junk is declined, and only its weight decides
	})
	for peer := range peers.All() {
		r.nodes[1].Feed(peer, wire.Packet{Scope: r.scope, Notice: wire.Called})
		r.offerRoom(1, peer)
	}
	r.waits = func(m *mail) bool { return m.from == 1 }
	call := r.nodes[1].Ask(messages.Flip{Series: r.scope.Name})
	dealers := testkit.First(c.T + 2).Without(1)
	var dealings []*dealing
	for dealer := range dealers.All() {
		d := r.dealing(1, dealer, "four").start()
		d.propose(clique(c, peers)...)
		dealings = append(dealings, d)
	}
	r.say(peers, wire.Bundle{CoinSets: []wire.CoinSet{
		{Round: 1, Stage: wire.Attach, Members: dealers}, {Round: 1, Stage: wire.Accept, Members: peers}, {Round: 1, Stage: wire.Support, Members: peers},
	}})
	for _, d := range dealings {
		for k := range peers.Without(liar).All() {
			d.reveal(k)
		}
	}
	require.IsType(t, messages.Coin{}, call.Reply)
	require.Equal(t, messages.Closing{Scope: r.scope, Owing: set(liar)}, r.nodes[1].Ask(messages.CloseSeries{Scope: r.scope}).Reply)
	return r, dealings[0]
}

// The liar echoes, and is ready for, bundles that nobody has sent. That counts as no fault.
func TestOneLiarCannotPushAClosedSeriesOfCoinsOut(t *testing.T) {
	c := messages.CommitteeOf(16)
	payload := make([]byte, wire.MaxBundle(c, messages.KindCoin, 0))
	for _, secondRules := range []bool{false, true} {
		r, owed := closedCoin(t, c, secondRules)
		for i := range messages.MaxClosingBytes/len(payload) + 1 {
			origin, phase := messages.ID(2+i/2/wire.Window), []wire.Phase{wire.Echo, wire.Ready}[i%2]
			relay := wire.Relay{Origin: origin, Seq: wire.Seq(len(r.said[origin]) + 1 + i/2%wire.Window), Phase: phase, Payload: payload}
			r.nodes[1].Feed(16, wire.Packet{Scope: r.scope, Relays: []wire.Relay{relay}})
		}
		require.Empty(t, scopetest.Only[messages.Fault](r.nodes[1].Events))
		require.Equal(t, secondRules, len(scopetest.Only[messages.Closing](r.nodes[1].Events)) == 1)
		owed.revealAs(16, bent(c, owed.rows[15]))
		assert.Equal(t, !secondRules, r.shunned(1).Has(16))
	}
}
