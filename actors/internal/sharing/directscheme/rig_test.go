package directscheme_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/protocol/direct"
	"github.com/shunbft/shun/actors/internal/scopes/scopetest"
	"github.com/shunbft/shun/actors/internal/sharing/directscheme"
	"github.com/shunbft/shun/field"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
	"github.com/shunbft/shun/poly"
)

var (
	four = scopetest.Four
	set  = messages.SetOf
)

// mail is a private letter or a bundle, on its way to one process.
type mail struct {
	from, to messages.ID
	private  wire.Private
	seq      wire.Seq // zero for a letter
	bundle   wire.Bundle
}

// rig runs one scope on production nodes, over an ideal RB. The test speaks for the
// processes that have no node, the puppets, and decides which mail waits.
type rig struct {
	t       *testing.T
	c       messages.Committee
	scope   messages.Scope
	running messages.Set
	nodes   map[messages.ID]*scopetest.Node

	// waits keeps mail back. A bundle that waits keeps its origin's later ones back too.
	waits func(*mail) bool
	// edit may change a node's bundle before anyone delivers it.
	edit func(origin messages.ID, b *wire.Bundle)
	// chance, unless nil, shuffles the order of delivery.
	chance *testkit.Chance
	// after is called after each delivery.
	after func(*mail)

	queue   []*mail
	said    map[messages.ID][]wire.Bundle
	letters []*mail
}

func newRig(t *testing.T, c messages.Committee, kind messages.Kind, puppets messages.Set) *rig {
	return newMixedRig(t, c, kind, puppets, 0)
}

// newMixedRig has some nodes keep the second rules.
func newMixedRig(t *testing.T, c messages.Committee, kind messages.Kind, puppets, older messages.Set) *rig {
	r := &rig{
		t: t, c: c, scope: scopetest.Named(kind, "x"), running: c.Everyone() &^ puppets,
		nodes: map[messages.ID]*scopetest.Node{}, said: map[messages.ID][]wire.Bundle{},
		waits: nothing, edit: func(messages.ID, *wire.Bundle) {}, after: func(*mail) {},
	}
	for id := range r.running.All() {
		r.nodes[id] = scopetest.Start(t, scopetest.Config{
			Self: id, Committee: c, Scheme: directscheme.Scheme{}, Journal: new(scopetest.Journal), SecondRules: older.Has(id),
		})
		for peer := range r.nodes[id].Peers().All() {
			r.nodes[id].Feed(peer, wire.Packet{Scope: r.scope, Notice: wire.Called})
			if puppets.Has(peer) {
				r.offerRoom(id, peer)
			}
		}
	}
	return r
}

func nothing(*mail) bool { return false }

// offerRoom has a puppet take all that a node has to send.
func (r *rig) offerRoom(to, puppet messages.ID) {
	room := wire.Room{Horizon: 1000, Applied: slices.Repeat([]wire.Seq{1000}, r.c.N)}
	r.nodes[to].Feed(puppet, wire.Packet{Scope: r.scope, Rooms: []wire.Room{room}})
}

// say broadcasts a bundle as the next of each of some origins.
func (r *rig) say(origins messages.Set, b wire.Bundle) {
	for origin := range origins.All() {
		r.said[origin] = append(r.said[origin], b)
		for to := range r.running.All() {
			r.queue = append(r.queue, &mail{from: origin, to: to, seq: wire.Seq(len(r.said[origin])), bundle: b})
		}
	}
}

func (r *rig) tell(from, to messages.ID, kind wire.PrivateKind, id wire.Sharing, data []byte) {
	m := &mail{from: from, to: to, private: wire.Private{Kind: kind, Session: wire.Session{Sharing: id}, Data: data}}
	if r.letters = append(r.letters, m); r.running.Has(to) {
		r.queue = append(r.queue, m)
	}
}

// collect empties the outboxes. Notices and rooms arrive at once.
func (r *rig) collect() {
	for moved := true; moved; {
		moved = false
		for from := range r.running.All() {
			outbox := r.nodes[from].Outbox
			r.nodes[from].Outbox = nil
			for _, m := range outbox {
				var p wire.Packet
				require.NoError(r.t, p.Decode(r.c, from, m.To, m.Data))
				r.post(from, m.To, &p)
				if p.Private, p.Relays = nil, nil; r.running.Has(m.To) && !p.Empty() {
					r.nodes[m.To].Feed(from, p)
					moved = true
				}
			}
		}
	}
}

func (r *rig) post(from, to messages.ID, p *wire.Packet) {
	for _, m := range p.Private {
		r.tell(from, to, m.Kind, m.Session.Sharing, m.Data)
	}
	for _, m := range p.Relays {
		if m.Phase == wire.Send && int(m.Seq) > len(r.said[from]) {
			var b wire.Bundle
			m.Payload = bytes.Clone(m.Payload)
			_, err := b.Decode(r.c, r.scope.Kind, m)
			require.NoError(r.t, err)
			r.edit(from, &b)
			r.say(set(from), b)
		}
	}
}

// next takes mail that may be delivered from the queue, or returns nil.
func (r *rig) next() *mail {
	var blocked [messages.MaxProcesses + 1]messages.Set
	var free []int
	for i, m := range r.queue {
		if (m.seq == 0 || !blocked[m.to].Has(m.from)) && !r.waits(m) {
			free = append(free, i)
		}
		if m.seq > 0 {
			blocked[m.to] = blocked[m.to].With(m.from)
		}
	}
	if free == nil {
		return nil
	}
	i := free[0]
	if r.chance != nil {
		i = free[r.chance.IntN(len(free))]
	}
	m := r.queue[i]
	r.queue = slices.Delete(r.queue, i, i+1)
	return m
}

// run delivers all the mail that does not wait.
func (r *rig) run() {
	r.collect()
	for m := r.next(); m != nil; m = r.next() {
		r.nodes[m.to].Together(func() { r.deliver(m) })
		r.after(m)
		r.collect()
	}
}

func (r *rig) deliver(m *mail) {
	node := r.nodes[m.to]
	if m.seq == 0 {
		node.Feed(m.from, wire.Packet{Scope: r.scope, Private: []wire.Private{m.private}})
		return
	}
	ready := wire.Relay{Origin: m.from, Seq: m.seq, Phase: wire.Ready, Payload: scopetest.Encode(m.bundle)}
	for peer := range node.Peers().All() {
		node.Feed(peer, wire.Packet{Scope: r.scope, Relays: []wire.Relay{ready}})
	}
}

// release lets all mail go.
func (r *rig) release() {
	r.waits = nothing
	r.run()
}

// confirmed returns whom a process has confirmed in a sharing.
func (r *rig) confirmed(origin messages.ID, id wire.Sharing) (members messages.Set) {
	for _, b := range r.said[origin] {
		for _, m := range b.Confirms {
			if m.Sharing == id {
				members |= m.Members
			}
		}
	}
	return members
}

// revealers returns who has revealed in a sharing.
func (r *rig) revealers(id wire.Sharing) (who messages.Set) {
	for origin, bundles := range r.said {
		for _, b := range bundles {
			if slices.ContainsFunc(b.Rows, func(m wire.RowReveal) bool { return m.Sharing == id }) {
				who = who.With(origin)
			}
		}
	}
	return who
}

// events returns what each of the nodes has traced.
func events[H probe.Happening](r *rig, id messages.ID) []H {
	return scopetest.Only[H](r.nodes[id].Traced)
}

// completers returns the nodes at which a sharing is complete.
func (r *rig) completers(id wire.Sharing) (who messages.Set) {
	for node := range r.running.All() {
		if slices.Contains(events[probe.Completed](r, node), probe.Completed{Sharing: id}) {
			who = who.With(node)
		}
	}
	return who
}

const bottom, pending = "⊥", "…"

// secret returns what a node has reconstructed.
func (r *rig) secret(node messages.ID, id wire.Sharing) string {
	for _, e := range events[probe.Reconstructed](r, node) {
		if e.Sharing == id && e.Valid {
			return string(e.Secret)
		} else if e.Sharing == id {
			return bottom
		}
	}
	return pending
}

func (r *rig) name(id wire.Sharing) messages.Sharing {
	return messages.Sharing{Series: r.scope.Name, Dealer: id.Dealer, Index: id.Round}
}

// open has t+1 processes ask for a sharing.
func (r *rig) open(id wire.Sharing) {
	for caller := range testkit.First(r.c.T + 1).All() {
		if r.running.Has(caller) {
			r.nodes[caller].Ask(messages.Reconstruct{Sharing: r.name(id)})
		} else {
			r.say(set(caller), wire.Bundle{Opens: []wire.Sharing{id}})
		}
	}
	r.run()
}

func (r *rig) held(node messages.ID) messages.Set    { return r.nodes[node].Status().Held }
func (r *rig) shunned(node messages.ID) messages.Set { return r.nodes[node].Status().Shunned }

// dealing is a sharing that a puppet deals.
type dealing struct {
	*rig
	id   wire.Sharing
	rows [][]byte
}

func (r *rig) dealing(round messages.Round, dealer messages.ID, secret string) *dealing {
	random := testkit.NewChance(int(round)).Bytes(direct.Entropy(r.c, len(secret)))
	machine := direct.New(direct.Config{Committee: r.c, Self: dealer, Dealer: dealer})
	out := testkit.Step(machine, direct.Input{Deal: &direct.Dealing{Secret: []byte(secret), Random: random}})
	return &dealing{r, wire.Sharing{Round: round, Dealer: dealer}, out.Rows}
}

func (d *dealing) sendRows() {
	for to := range d.running.All() {
		d.tell(d.id.Dealer, to, wire.Rows, d.id, d.rows[to-1])
	}
}

func (d *dealing) sendPoints(puppets, to messages.Set) {
	for from := range puppets.All() {
		for j := range to.All() {
			row := poly.New(d.c.T, d.rows[from-1])
			point := make([]byte, row.Lanes())
			row.Eval(point, byte(j))
			d.tell(from, j, wire.RowPoint, d.id, point)
		}
	}
}

// propose has every puppet confirm everyone, and the dealer state G.
func (d *dealing) propose(group ...messages.Set) {
	d.say(d.c.Everyone()&^d.running, wire.Bundle{Confirms: []wire.SharingSet{{Sharing: d.id, Members: d.c.Everyone()}}})
	d.say(set(d.id.Dealer), wire.Bundle{Groups: []wire.Group{{Sharing: d.id, Partners: group}}})
	d.run()
}

// start has the puppets do their honest part, short of any statement.
func (d *dealing) start() *dealing {
	d.sendRows()
	d.sendPoints(d.c.Everyone()&^d.running, d.running)
	d.run()
	return d
}

// share completes the sharing, with some members who are all partners.
func (d *dealing) share(members messages.Set) *dealing {
	d.start().propose(clique(d.c, members)...)
	require.Equal(d.t, d.running, d.completers(d.id))
	return d
}

// reveal has some puppets reveal their true rows.
func (d *dealing) reveal(puppets ...messages.ID) {
	for _, k := range puppets {
		d.revealAs(k, d.rows[k-1])
	}
}

func (d *dealing) revealAs(puppet messages.ID, row []byte) {
	d.say(set(puppet), wire.Bundle{Rows: []wire.RowReveal{{Sharing: d.id, Row: row}}})
	d.run()
}

func clique(c messages.Committee, members messages.Set) []messages.Set {
	group := make([]messages.Set, c.N)
	for j := range members.All() {
		group[j-1] = members
	}
	return group
}

// bent returns a row that differs from another in its first lane, at all but up to t processes.
func bent(c messages.Committee, row []byte, sameAt ...messages.ID) []byte {
	shift := []byte{1}
	for _, x := range sameAt {
		times := append([]byte{0}, shift...)
		field.MulAdd(times[:len(shift)], byte(x), shift)
		shift = times
	}
	lie := poly.New(c.T, bytes.Clone(row))
	for term, coefficient := range shift {
		lie.Coefficient(term)[0] ^= coefficient
	}
	return lie.Bytes()
}

func isReveal(m *mail) bool { return len(m.bundle.Rows) > 0 }
