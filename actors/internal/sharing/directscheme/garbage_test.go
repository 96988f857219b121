package directscheme_test

import (
	"flag"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

var garbageSeeds = flag.Int("garbage-seeds", 6, "how many seeds of random mail to try")

// babble has process 4 send mail of any shape. Zeros are common, since they agree with each other.
func (r *rig) babble() {
	chance := r.chance
	data := func() []byte {
		if size := chance.IntN(10); chance.IntN(4) > 0 {
			return make([]byte, size)
		}
		return chance.Bytes(chance.IntN(17))
	}
	members := func() messages.Set { return chance.Subset(r.c, min(r.c.N, 1+chance.IntN(8))) }
	own, some := wire.Sharing{Round: 1, Dealer: 4}, wire.Sharing{Round: 1, Dealer: messages.ID(1 + chance.IntN(4))}
	row := data()
	for to := range r.running.All() {
		r.tell(4, to, wire.Rows, own, row)
		r.tell(4, to, wire.RowPoint, some, data())
	}
	b := wire.Bundle{Confirms: []wire.SharingSet{{Sharing: some, Members: members()}}, Rows: []wire.RowReveal{{Sharing: some, Row: data()}}}
	if b.Groups = []wire.Group{{Sharing: own, Partners: clique(r.c, members())}}; r.scope.Kind == messages.KindCoin {
		b.CoinSets = []wire.CoinSet{{Round: 1, Stage: wire.CoinStage(chance.IntN(3)), Members: members()}}
	} else {
		b.Opens = []wire.Sharing{some}
	}
	r.say(set(4), b)
}

func TestGarbageStopsNeitherACoinNorASureSecret(t *testing.T) {
	for seed := range *garbageSeeds {
		r := newRig(t, four, []messages.Kind{messages.KindCoin, messages.KindSharing}[seed%2], set(4))
		r.chance = testkit.NewChance(seed)
		for range 5 {
			r.babble()
		}
		honest := wire.Sharing{Round: 1, Dealer: 1}
		if r.scope.Kind == messages.KindCoin {
			r.flip(r.running)
		} else {
			r.nodes[1].Ask(messages.Share{Series: "x", Secret: []byte("pay 100")})
			r.open(honest)
			r.open(wire.Sharing{Round: 1, Dealer: 4})
		}
		for id := range r.running.All() {
			require.True(t, r.nodes[id].IsOpen(r.scope), "seed %d", seed)
			require.Zero(t, r.held(id)&r.running, "seed %d", seed)
			if r.scope.Kind == messages.KindCoin {
				require.Len(t, events[probe.Flipped](r, id), 1, "seed %d", seed)
			} else {
				require.Contains(t, events[probe.Sure](r, id), probe.Sure{Sharing: honest, Secret: []byte("pay 100")}, "seed %d", seed)
			}
		}
	}
}
