package directscheme_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/scopes/scopetest"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// foolTheDealer has process 3 deal each secret only after it has opened the one before, and
// returns how many it got wrong. Process 2, the one partner that could catch the lies, goes on
// confirming the liar, since the network keeps it from reconstructing.
func (w *trio) foolTheDealer(count messages.Round) (forged int) {
	var early wire.Bundle
	for round := range count {
		id := wire.Sharing{Round: round + 1, Dealer: 3}
		early.Opens, early.Confirms = append(early.Opens, id), append(early.Confirms, wire.SharingSet{Sharing: id, Members: four.Everyone()})
	}
	w.say(early)
	finish := func(call *scopetest.Pending) messages.Reply {
		w.run(pointsTo(3), undelivered(2, 1, 3, func(wire.Seq) bool { return true }),
			undelivered(2, 4, 3, w.revealing(4)), undelivered(1, 4, 2, w.revealing(4)))
		if call.Reply == nil { // no delay lasts for ever
			w.run()
		}
		return call.Reply
	}
	for _, id := range early.Opens {
		secret := fmt.Sprintf("pay 1%02d", id.Round)
		require.Equal(w.t, w.name(id), finish(w.nodes[3].Ask(messages.Share{Series: "s", Secret: []byte(secret)})))
		opened := w.nodes[3].Ask(messages.Reconstruct{Sharing: w.name(id)})
		w.say(wire.Bundle{Rows: []wire.RowReveal{{Sharing: id, Row: forge(w.rows[id], 1, secret, "pay 900")}}})
		if string(finish(opened).(messages.Secret).Bytes) != secret {
			forged++
		}
	}
	return forged
}

func TestADealerGetsItsOwnSecretBackUnlessItKeepsTheSecondRules(t *testing.T) {
	for older, want := range map[messages.Set]int{0: 0, set(1, 2): 0, set(3): 15, three: 15} {
		w := newTrio(t, older)
		assert.Equal(t, want, w.foolTheDealer(15), "with %v older", older)
		w.run()
		assert.Equal(t, want == 0, w.nodes[3].Status().Shunned.Has(4))
		w.blamesNoHonestProcess()
	}
}

// Process 1 deals each secret after it has opened the one before, and never hears a lie. Those of
// 6 fit the rows of 2 and 3, and reach only the victim, 5. Process 4 could catch them, but hears no
// broadcast, and 2 and 3 hear too few reveals to hold it.
func TestALiarSpoilsOneSecretOfADealerThatOpensEachBeforeTheNext(t *testing.T) {
	const count = 5
	c, puppets := messages.CommitteeOf(7), set(6, 7)
	for older, want := range map[messages.Set]int{0: 1, set(2, 3, 4, 5): 1, set(1): count} {
		r, wrong := newMixedRig(t, c, messages.KindSharing, puppets, older), 0
		slow := func(m *mail) bool {
			return m.private.Kind == wire.RowPoint && set(1, 5).Has(m.to) || m.seq > 0 && m.to == 4 && m.from != 4 ||
				isReveal(m) && (m.from == 6 && m.to != 5 || m.from == 7 && m.to != 1)
		}
		for round := range messages.Round(count) {
			id := wire.Sharing{Round: round + 1, Dealer: 1}
			r.say(puppets, wire.Bundle{Opens: []wire.Sharing{id}, Confirms: []wire.SharingSet{{Sharing: id, Members: c.Everyone()}}})
		}
		for round := range messages.Round(count) {
			r.waits = slow
			shared := r.nodes[1].Ask(messages.Share{Series: "x", Secret: []byte("secret")})
			d := r.dealtByOne(round + 1)
			d.sendPoints(puppets, r.running)
			if r.run(); shared.Reply == nil { // no delay lasts for ever
				r.release()
			}
			r.nodes[1].Ask(messages.Reconstruct{Sharing: r.name(d.id)})
			d.revealAs(6, bent(c, d.rows[5], 2, 3))
			d.reveal(7)
			if r.secret(1, d.id) == pending {
				r.release()
			}
			require.Equal(t, "secret", r.secret(1, d.id))
			if got := r.secret(5, d.id); got != "secret" && got != pending {
				wrong++
			}
		}
		assert.Equal(t, want, wrong, "with %v older", older)
		r.release()
		for id := range r.running.All() {
			assert.Zero(t, r.held(id)&r.running)
		}
	}
}

// dealtByOne returns the sharing that process 1 has just dealt, with the rows of all but itself.
func (r *rig) dealtByOne(round messages.Round) *dealing {
	d := &dealing{rig: r, id: wire.Sharing{Round: round, Dealer: 1}, rows: make([][]byte, r.c.N)}
	r.collect()
	for _, m := range r.letters {
		if m.private.Kind == wire.Rows && m.private.Session.Sharing == d.id {
			d.rows[m.to-1] = m.private.Data
		}
	}
	return d
}

func TestADealerKeepsAProcessOutOfGOnlyWhileItHoldsIt(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig, settle func(*dealing), honest bool) {
		first := hold(r)
		r.nodes[1].Ask(messages.Share{Series: "x", Secret: []byte("next")})
		d := r.dealtByOne(1)
		r.say(peers, wire.Bundle{Confirms: []wire.SharingSet{{Sharing: d.id, Members: peers}}})
		r.run()
		require.Zero(t, r.completers(d.id))
		settle(first)
		assert.Equal(t, honest, r.completers(d.id) != 0)
	})
}

// Otherwise a slow process could be out whenever the dealer looks.
func TestAHoldThatBeginsAfterTheDealKeepsNobodyOutOfG(t *testing.T) {
	r := alone(t)
	r.nodes[1].Ask(messages.Share{Series: "x", Secret: []byte("early")})
	d := r.dealtByOne(1)
	hold(r)
	r.say(peers, wire.Bundle{Confirms: []wire.SharingSet{{Sharing: d.id, Members: peers}}})
	r.run()
	assert.Equal(t, set(1), r.completers(d.id))
}

// The lie has the right value at the dealer, which has not confirmed its sender either.
func TestADealerChecksAllOfARevealThatCameBeforeCompletion(t *testing.T) {
	for _, lie := range []bool{false, true} {
		r := alone(t)
		r.nodes[1].Ask(messages.Share{Series: "x", Secret: []byte("secret")})
		d := r.dealtByOne(1)
		r.open(d.id)
		row := slices.Clone(d.rows[3])
		if lie {
			row = bent(four, row, 1)
		}
		d.revealAs(4, row)
		d.reveal(2)
		r.say(peers, wire.Bundle{Confirms: []wire.SharingSet{{Sharing: d.id, Members: peers}}})
		r.run()
		require.Equal(t, lie, r.shunned(1).Has(4))
		require.Equal(t, lie, r.secret(1, d.id) == pending)
		d.reveal(3)
		assert.Equal(t, "secret", r.secret(1, d.id))
		assert.Equal(t, lie, r.held(1) != 0)
	}
}

// closeOnASureSecret has every node close the series once it has an answer for both of two secrets.
// Process 3 has a forged one. The one witness, process 1, has only the sure secret, and the lie
// reaches it when the returned delay ends.
func (w *trio) closeOnASureSecret() scopetest.Delay {
	first, second := wire.Sharing{Round: 1, Dealer: 4}, wire.Sharing{Round: 2, Dealer: 4}
	for _, id := range []wire.Sharing{first, second} {
		for i, row := range (&rig{c: four}).dealing(id.Round, 4, "pay 100").rows {
			letter := wire.Private{Kind: wire.Rows, Session: wire.Session{Sharing: id}, Data: row}
			w.mail = append(w.mail, scopetest.Letter{From: 4, To: messages.ID(i + 1), Packet: wire.Packet{Scope: w.scope, Private: []wire.Private{letter}}})
		}
		w.say(wire.Bundle{
			Confirms: []wire.SharingSet{{Sharing: id, Members: four.Everyone()}},
			Groups:   []wire.Group{{Sharing: id, Partners: clique(four, set(1, 2, 4))}},
		})
		w.run(pointsTo(3))
	}
	w.run()

	// Process 1 reconstructs the first secret before 2 has heard of its opening, and so holds 2 for a while.
	slow := []scopetest.Delay{undelivered(2, 4, 3, func(wire.Seq) bool { return true })}
	w.say(wire.Bundle{Opens: []wire.Sharing{first}, Rows: []wire.RowReveal{{Sharing: first, Row: w.rows[first]}}})
	calls := []*scopetest.Pending{w.nodes[1].Ask(messages.Reconstruct{Sharing: w.name(first)})}
	w.run(slow...)
	require.Equal(w.t, set(2), w.nodes[1].Status().Held)

	// Process 2 reveals for the second secret first. Processes 2 and 3 hear the lie, and 1 does not.
	slow = append(slow, undelivered(3, 1, 2, w.revealing(1, second)), undelivered(2, 1, 3, w.revealing(1, second)))
	sure, plain := w.nodes[1].Ask(messages.ReconstructSure{Sharing: w.name(second)}), w.nodes[3].Ask(messages.Reconstruct{Sharing: w.name(second)})
	calls = append(calls, sure, plain, w.nodes[2].Ask(messages.Reconstruct{Sharing: w.name(second)}))
	w.run(slow...)
	w.say(wire.Bundle{Rows: []wire.RowReveal{{Sharing: second, Row: forge(w.rows[second], 2, "pay 100", "pay 900")}}})
	lie, debt := undelivered(1, 4, 2, w.revealing(4, second)), undelivered(1, 2, 3, w.revealing(2, first))
	w.run(slow[1], slow[2], lie, debt)
	calls = append(calls, w.nodes[2].Ask(messages.Reconstruct{Sharing: w.name(first)}), w.nodes[3].Ask(messages.Reconstruct{Sharing: w.name(first)}))
	w.run(lie, debt)
	for _, call := range calls {
		require.IsType(w.t, messages.Secret{}, call.Reply)
	}
	require.Equal(w.t, "pay 100", string(sure.Reply.(messages.Secret).Bytes))
	require.Equal(w.t, "pay 900", string(plain.Reply.(messages.Secret).Bytes))

	for _, n := range w.nodes[1:] {
		n.Ask(messages.CloseSeries{Scope: w.scope})
	}
	return lie
}

func TestACallerOfReconstructSureIsAWitnessAfterItCloses(t *testing.T) {
	for older, want := range map[messages.Set]int{0: 1, set(2, 3): 1, set(1): 0, three: 0} {
		w := newTrio(t, older)
		lie := w.closeOnASureSecret()
		w.toAll(wire.Packet{Notice: wire.Left})
		w.run(lie)
		w.run()
		assert.Equal(t, want, w.shunnings(), "with %v older", older)
		w.blamesNoHonestProcess()
		for _, n := range w.nodes[1:] {
			assert.Empty(t, n.Status().Closing)
			assert.Empty(t, scopetest.Only[messages.Closing](n.Events), "nothing was freed at the cap")
		}
	}
}
