package directscheme_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/scopes/scopetest"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
	"github.com/shunbft/shun/poly"
)

// These are the attacks of docs/protocol.md. Each first shows that it reached its situation.

// Those partners would have no tuple against it, so it could lie to the others for free.
func TestALiarCannotNamePartnersThatHoldIt(t *testing.T) {
	c := messages.CommitteeOf(7)
	r, witnesses := newRig(t, c, messages.KindSharing, set(6, 7)), set(1, 2, 3)
	first := r.dealing(1, 7, "first").share(c.Everyone())
	first.revealAs(6, bent(c, first.rows[5], 4, 5))
	for id := range r.running.All() {
		require.Equal(t, witnesses.Has(id), r.shunned(id).Has(6), "process %d", id)
	}

	group := clique(c, c.Everyone().Without(6))
	group[5] = set(1, 2, 3, 6, 7)
	second := r.dealing(2, 7, "second").start()
	second.propose(group...)
	require.Equal(t, c.Everyone(), r.confirmed(6, second.id))
	for id := range witnesses.All() {
		require.Equal(t, c.Everyone().Without(6), r.confirmed(id, second.id))
	}
	assert.Zero(t, r.completers(second.id))

	group = slices.Clone(group)
	group[5] = 0
	third := r.dealing(3, 7, "third").start()
	third.propose(group...)
	assert.Equal(t, r.running, r.completers(third.id), "the same G will do without the liar")
}

func TestALieThatReachesItsOneWitnessLastShutsTheLiarOutMeanwhile(t *testing.T) {
	r := newRig(t, four, messages.KindSharing, set(4))
	first := r.dealing(1, 4, "pay 100")
	first.sendRows()
	first.sendPoints(set(4), set(1, 2))
	first.propose(clique(four, set(1, 2, 4))...)
	r.waits = func(m *mail) bool { return isReveal(m) && (m.from == 4 && m.to == 1 || m.from == 1 && m.to != 1) }
	first.revealAs(4, bent(four, first.rows[3], 2))
	r.open(first.id)
	r.waits = func(m *mail) bool { return isReveal(m) && m.from == 4 && m.to == 1 }
	r.run()
	require.Equal(t, "pay 100", r.secret(1, first.id))
	for _, victim := range []messages.ID{2, 3} {
		require.NotContains(t, []string{"pay 100", bottom, pending}, r.secret(victim, first.id))
		require.Zero(t, r.held(victim), "the victim cannot tell")
	}
	require.Zero(t, r.shunned(1))

	// Process 2 deals, and the liar does its honest part.
	second := &dealing{rig: r, id: wire.Sharing{Round: 1, Dealer: 2}, rows: make([][]byte, 4)}
	r.nodes[2].Ask(messages.Share{Series: "x", Secret: []byte("pay 200")})
	r.collect()
	i := slices.IndexFunc(r.letters, func(m *mail) bool { return m.from == 2 && m.to == 4 && m.private.Kind == wire.Rows })
	second.rows[3] = r.letters[i].private.Data
	second.sendPoints(set(4), r.running)
	r.run()
	require.True(t, r.confirmed(2, second.id).Has(4) && r.confirmed(3, second.id).Has(4), "its points are right")
	assert.Equal(t, set(1, 2, 3), r.confirmed(1, second.id))
	assert.Equal(t, set(4), r.held(1))

	r.release()
	assert.Equal(t, set(4), r.shunned(1))
}

// G is a ring, 1–2–3–4–1. Rows 1 and 3 disagree, but each fits both its neighbours, so any two
// neighbours define a secret, and no reveal contradicts a tuple.
func TestADealerThatBendsOneHonestRowGetsBottomInEveryOrder(t *testing.T) {
	for _, late := range []messages.Set{0, set(1), set(2), set(3), set(4), set(1, 2), set(2, 3), set(3, 4), set(1, 4)} {
		r := newRig(t, four, messages.KindSharing, set(4))
		d := r.dealing(1, 4, "s")
		d.rows[0] = bent(four, d.rows[0], 2)
		var fits []poly.Point
		for _, j := range []byte{1, 3} {
			fits = append(fits, poly.Point{X: j, Y: make([]byte, 1)})
			poly.New(1, d.rows[j-1]).Eval(fits[len(fits)-1].Y, 4)
		}
		own := make([]byte, 2)
		poly.Interpolate(own[:1], 0, fits)
		own[1], d.rows[3] = own[0]^fits[0].Y[0], own
		d.start().propose(set(1, 2, 4), set(1, 2, 3), set(2, 3, 4), set(1, 3, 4))
		require.Equal(t, r.running, r.completers(d.id))
		require.False(t, r.confirmed(1, d.id).Has(3) || r.confirmed(2, d.id).Has(4))

		r.waits = func(m *mail) bool { return isReveal(m) && late.Has(m.from) }
		r.open(d.id)
		d.reveal(4)
		r.release()
		for id := range r.running.All() {
			assert.Equal(t, bottom, r.secret(id, d.id), "process %d, with %v late", id, late)
			assert.Zero(t, r.held(id))
		}
	}
}

// If 1 took such a row, its partners would shun it for the reveal.
func TestARowOfTheWrongShapeMakesNoHonestProcessLookALiar(t *testing.T) {
	for kind, most := range map[messages.Kind]int{messages.KindSharing: messages.MaxSecret, messages.KindCoin: 8} {
		for size, fits := range map[int]bool{0: true, 1: false, 7: false, 2 * most: true, 2*most + 2: false} {
			r := newRig(t, four, kind, set(4))
			d := r.dealing(1, 4, "")
			if kind == messages.KindCoin {
				r.flip(r.running)
			}
			d.rows = slices.Repeat([][]byte{make([]byte, size)}, 4)
			d.sendRows()
			r.run()
			r.tell(4, 1, wire.Rows, d.id, make([]byte, 8)) // only the first counts
			d.propose(clique(four, r.running)...)
			if kind == messages.KindSharing {
				r.open(d.id)
			}
			for id := range r.running.All() {
				faults := scopetest.Only[messages.Fault](r.nodes[id].Events)
				if assert.Zero(t, r.held(id)); fits {
					assert.Empty(t, faults)
					assert.Equal(t, r.running, r.completers(d.id))
					continue
				}
				require.Len(t, faults, 1, "%v, %d bytes", kind, size)
				assert.Equal(t, messages.FaultDeal, faults[0].Kind)
				assert.False(t, slices.ContainsFunc(r.letters, func(m *mail) bool { return m.from == id && m.private.Session.Sharing == d.id }))
				assert.Zero(t, r.completers(d.id))
			}
		}
	}
}

func TestARevealOfTheWrongShapeContradictsEveryTupleAndIsNeverUsed(t *testing.T) {
	for _, secret := range []string{"", "secret"} {
		for _, size := range []int{1, 2*len(secret) + 1, 2*messages.MaxSecret + 2} {
			r := newRig(t, four, messages.KindSharing, set(4))
			d := r.dealing(1, 4, secret)
			d.sendRows()
			d.sendPoints(set(4), set(1, 2))
			d.propose(clique(four, set(1, 2, 4))...)
			d.revealAs(4, append(bytes.Clone(d.rows[3]), make([]byte, size)...)[:size])
			r.open(d.id)
			require.Zero(t, r.held(3), "3 has no tuple, so only the shape keeps it from using the reveal")
			for id := range r.running.All() {
				assert.Equal(t, secret, r.secret(id, d.id))
				assert.Equal(t, id != 3, r.shunned(id).Has(4))
			}
		}
	}
}

// With its reveal, any honest process that joined in would reconstruct, and hold the rest for ever.
func TestAProcessThatOpensMoreThanTheNamedSharingsDrawsNobodyIn(t *testing.T) {
	r, extra := newRig(t, four, messages.KindCoin, 0), messages.Set(0)
	r.waits = func(m *mail) bool { return len(m.bundle.Groups) > 0 && m.from == 1 && r.opened(1) != r.running }
	r.edit = func(origin messages.ID, b *wire.Bundle) {
		if origin != 4 || len(b.Rows) == 0 {
			return
		}
		for _, m := range r.letters {
			if id := m.private.Session.Sharing; m.to == 4 && m.private.Kind == wire.Rows && !r.named(1).Has(id.Dealer) {
				b.Rows, extra = append(b.Rows, wire.RowReveal{Sharing: id, Row: m.private.Data}), extra.With(id.Dealer)
			}
		}
	}
	r.flip(r.running)
	r.release()
	unnamed := wire.Sharing{Round: 1, Dealer: 1}
	require.True(t, extra.Has(1))
	require.Equal(t, r.running, r.completers(unnamed))

	assert.Equal(t, set(4), r.revealers(unnamed))
	for id := range r.running.All() {
		assert.Len(t, events[probe.Flipped](r, id), 1)
		assert.Equal(t, pending, r.secret(id, unnamed))
		assert.Zero(t, r.held(id))
	}
}
