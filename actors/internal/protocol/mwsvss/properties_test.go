package mwsvss_test

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/protocol/mwsvss"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// network runs one session in random order, over an ideal broadcast.
type network struct {
	fixture
	*testkit.Chance
	running  messages.Set
	sessions map[messages.ID]*mwsvss.Session
	// tamper may change what a process is about to send.
	tamper func(from messages.ID, out *mwsvss.Output)

	complete messages.Set
	results  map[messages.ID]mwsvss.Output
	tuples   map[tuple][]byte
	revealed map[messages.ID]wire.Reveal
}

type tuple struct {
	holder, confirmer, monitor messages.ID
	asDealer                   bool
}

func newNetwork(c messages.Committee, seed int, silent messages.Set) *network {
	n := &network{
		fixture: newFixture(c, "secret"), Chance: testkit.NewChance(seed), running: c.Everyone() &^ silent,
		sessions: map[messages.ID]*mwsvss.Session{}, tamper: func(messages.ID, *mwsvss.Output) {},
		results: map[messages.ID]mwsvss.Output{}, tuples: map[tuple][]byte{}, revealed: map[messages.ID]wire.Reveal{},
	}
	for id := range n.running.All() {
		n.sessions[id] = n.session(id)
	}
	return n
}

func (n *network) run(t *testing.T, expected []byte) {
	n.post(t, messages.SetOf(dealer), mwsvss.Input{Deal: n.dealing})
	n.post(t, messages.SetOf(moderator), mwsvss.Input{Moderate: true, Expected: expected})
	n.post(t, n.running, mwsvss.Input{Reconstruct: true})
	n.Drain()
}

func (n *network) post(t *testing.T, to messages.Set, in mwsvss.Input) {
	n.PostEach(to&n.running, func(id messages.ID) {
		out := testkit.Step(n.sessions[id], in)
		require.Empty(t, out.Faults)
		n.tamper(id, &out)
		n.send(t, id, out)
		n.note(id, out)
	})
}

func (n *network) send(t *testing.T, from messages.ID, out mwsvss.Output) {
	sendPrivate := func(to messages.ID, kind wire.PrivateKind, data []byte) {
		n.post(t, messages.SetOf(to), mwsvss.Input{Letters: []mwsvss.Letter{{From: from, Kind: kind, Data: data}}})
	}
	say := func(said bool, in mwsvss.Input) {
		if said {
			n.post(t, n.running, in)
		}
	}
	for j := range n.Everyone().All() {
		if out.Deals != nil {
			sendPrivate(j, wire.Deal, out.Deals[j-1])
		}
		if out.Ack {
			sendPrivate(j, wire.Point, out.Points.At(j))
		}
	}
	if out.Confirmers != 0 {
		sendPrivate(moderator, wire.Share, out.Share)
	}
	say(out.Ack, mwsvss.Input{Acks: messages.SetOf(from)})
	say(out.Admit != 0, mwsvss.Input{Admitted: out.Admit})
	say(out.Confirmers != 0, mwsvss.Input{Confirmers: stated(messages.SetOf(from), out.Confirmers)})
	say(out.Monitors != 0, mwsvss.Input{Monitors: []messages.Set{out.Monitors}})
	say(out.OK, mwsvss.Input{OK: true})
	say(out.Reveal.Monitors != 0, mwsvss.Input{
		Letters: []mwsvss.Letter{{From: from, Kind: mwsvss.Reveal, Monitors: out.Reveal.Monitors, Data: out.Reveal.Points}},
	})
}

func (n *network) note(id messages.ID, out mwsvss.Output) {
	for k := range out.Confirmed.All() {
		expected := make([]byte, out.Expected.Lanes())
		out.Expected.Eval(expected, byte(k))
		n.tuples[tuple{id, k, id, false}] = expected
	}
	for k := range n.Everyone().All() {
		if out.Excused {
			delete(n.tuples, tuple{id, k, id, false})
		}
		if out.OK {
			for l := range out.Owed[k-1].All() {
				n.tuples[tuple{id, k, l, true}] = out.Dealt[k-1].At(l)
			}
		}
	}
	if out.Reveal.Monitors != 0 {
		n.revealed[id] = out.Reveal
	}
	if out.Complete {
		n.complete = n.complete.With(id)
	}
	if out.Done {
		n.results[id] = out
	}
}

// shunned returns who has left a tuple of one of the holders unpaid or contradicted.
func (n *network) shunned(holders messages.Set) (who messages.Set) {
	for tu, expected := range n.tuples {
		r := n.revealed[tu.confirmer]
		if holders.Has(tu.holder) && (!r.Monitors.Has(tu.monitor) || !bytes.Equal(expected, r.Point(tu.monitor))) {
			who = who.With(tu.confirmer)
		}
	}
	return who
}

func TestModeratedValidityOfTermination(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		for seed := range 20 {
			n := newNetwork(c, seed, testkit.Last(c, seed%(c.T+1)))
			n.run(t, n.secret)
			require.Equal(t, n.running, n.complete, "seed %d", seed)
			for id := range n.running.All() {
				requireSecret(t, n.secret, n.results[id])
			}
			require.NotEmpty(t, n.tuples)
			require.Zero(t, n.shunned(n.running), "every honest tuple is paid (Lemma 1, A1); seed %d", seed)
		}
	})
}

func TestNoSharingCompletesOnAValueThatTheModeratorDoesNotExpect(t *testing.T) {
	n := newNetwork(four, 1, 0)
	n.run(t, []byte("other"))
	assert.NotEmpty(t, n.tuples)
	assert.Zero(t, n.complete)
	assert.Empty(t, n.revealed)
}

// A faulty dealer sends some processes another secret's deal, and the faulty reveal
// wrong points. The honest get the moderator's value or ⊥, or one of them shuns.
func TestWeakAndModeratedBinding(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		faulty, other := testkit.Last(c, c.T-1).With(dealer), newFixture(c, "other!")
		honest, seen := c.Everyone()&^faulty, map[string]int{}
		for seed := range 60 {
			n := newNetwork(c, seed, 0)
			n.tamper = func(from messages.ID, out *mwsvss.Output) {
				if out.Deals != nil {
					for j := range n.Subset(c, n.IntN(c.T+2)).All() {
						out.Deals[j-1] = other.deals[j-1]
					}
				}
				if faulty.Has(from) && seed%2 == 0 {
					out.Reveal.Points = n.Bytes(len(out.Reveal.Points))
				}
			}
			n.run(t, n.secret)
			if n.complete == 0 {
				seen["stalled"]++
				continue
			}
			require.Len(t, n.results, c.N, "termination; seed %d", seed)
			shunned := n.shunned(honest)
			require.Zero(t, shunned&honest, "seed %d", seed)
			for id := range honest.All() {
				if out := n.results[id]; out.Valid && bytes.Equal(out.Secret, n.secret) {
					seen["right"]++
				} else {
					seen["spoiled"]++
					require.True(t, !out.Valid || shunned != 0, "seed %d", seed)
				}
			}
		}
		assert.Len(t, seen, 3, "%v", seen)
	})
}

func TestValidityOrTheDealerShuns(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		liars, spoiled := testkit.Last(c, c.T), 0
		for seed := range 20 {
			n := newNetwork(c, seed, 0)
			n.tamper = func(from messages.ID, out *mwsvss.Output) {
				if liars.Has(from) {
					out.Reveal.Points = n.Bytes(len(out.Reveal.Points))
				}
			}
			n.run(t, n.secret)
			require.Len(t, n.results, c.N)
			shunned := n.shunned(messages.SetOf(dealer))
			require.True(t, liars.Covers(shunned), "seed %d", seed)
			for _, out := range n.results {
				if !bytes.Equal(out.Secret, n.secret) {
					spoiled++
					require.NotZero(t, shunned, "seed %d", seed)
				}
			}
		}
		assert.Positive(t, spoiled)
	})
}
