package directscheme_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/scopes/scopetest"
	"github.com/shunbft/shun/actors/internal/sharing/directscheme"
	"github.com/shunbft/shun/field"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
	"github.com/shunbft/shun/poly"
)

var three = set(1, 2, 3)

// trio is three honest nodes on the real RB, with its windows, and a scripted process 4.
type trio struct {
	t     *testing.T
	scope messages.Scope
	nodes [4]*scopetest.Node // from 1
	mail  []scopetest.Letter

	sent    wire.Seq
	rows    map[wire.Sharing][]byte // those of process 4
	reveals map[[2]int]wire.Sharing // the last reveal in a bundle, by origin and number
}

// newTrio has some of them keep the second rules.
func newTrio(t *testing.T, older messages.Set) *trio {
	w := &trio{t: t, scope: scopetest.Named(messages.KindSharing, "s"), rows: map[wire.Sharing][]byte{}, reveals: map[[2]int]wire.Sharing{}}
	for id := range three.All() {
		w.nodes[id] = scopetest.Start(t, scopetest.Config{
			Self: id, Committee: four, Scheme: directscheme.Scheme{}, Journal: new(scopetest.Journal), SecondRules: older.Has(id),
		})
	}
	w.toAll(wire.Packet{Notice: wire.Called})
	w.run()
	return w
}

func (w *trio) toAll(p wire.Packet) {
	p.Scope = w.scope
	for to := range three.All() {
		w.mail = append(w.mail, scopetest.Letter{From: 4, To: to, Packet: p})
	}
}

// say broadcasts the next bundle of process 4.
func (w *trio) say(b wire.Bundle) {
	w.sent++
	for _, m := range b.Rows {
		w.reveals[[2]int{4, int(w.sent)}] = m.Sharing
	}
	for _, phase := range []wire.Phase{wire.Send, wire.Ready} {
		w.toAll(wire.Packet{Relays: []wire.Relay{{Origin: 4, Seq: w.sent, Phase: phase, Payload: scopetest.Encode(b)}}})
	}
}

// hear is the honest part of process 4: it relays, makes room, and sends its points.
func (w *trio) hear(m scopetest.Letter) {
	for _, relay := range m.Relays {
		if relay.Phase != wire.Send {
			continue
		}
		var b wire.Bundle
		_, err := b.Decode(four, w.scope.Kind, relay)
		require.NoError(w.t, err)
		for _, row := range b.Rows {
			w.reveals[[2]int{int(relay.Origin), int(relay.Seq)}] = row.Sharing
		}
		for _, relay.Phase = range []wire.Phase{wire.Echo, wire.Ready} {
			w.toAll(wire.Packet{Relays: []wire.Relay{relay}})
		}
		room := wire.Room{Horizon: 1000, Applied: make([]wire.Seq, 4)}
		room.Applied[relay.Origin-1] = relay.Seq
		w.toAll(wire.Packet{Rooms: []wire.Room{room}})
	}
	for _, p := range m.Private {
		if p.Kind != wire.Rows {
			continue
		}
		w.rows[p.Session.Sharing] = p.Data
		for to := range three.All() {
			point := wire.Private{Kind: wire.RowPoint, Session: p.Session, Data: make([]byte, len(p.Data)/2)}
			poly.New(1, p.Data).Eval(point.Data, byte(to))
			w.mail = append(w.mail, scopetest.Letter{From: 4, To: to, Packet: wire.Packet{Scope: w.scope, Private: []wire.Private{point}}})
		}
	}
}

// run delivers mail, one message at a time, until all that is left has to wait.
func (w *trio) run(delays ...scopetest.Delay) {
	for moved := true; moved; {
		for _, n := range w.nodes[1:] {
			for _, out := range n.Outbox {
				var p wire.Packet
				require.NoError(w.t, p.Decode(four, n.Self, out.To, bytes.Clone(out.Data)))
				post := func(p wire.Packet) { w.mail = append(w.mail, scopetest.Letter{From: n.Self, To: out.To, Packet: p}) }
				if rest := (wire.Packet{Scope: p.Scope, Notice: p.Notice, Rooms: p.Rooms}); !rest.Empty() {
					post(rest)
				}
				for i := range p.Private {
					post(wire.Packet{Scope: p.Scope, Private: p.Private[i : i+1]})
				}
				for i := range p.Relays {
					post(wire.Packet{Scope: p.Scope, Relays: p.Relays[i : i+1]})
				}
			}
			n.Outbox = nil
		}
		mail := w.mail
		w.mail, moved = nil, false
		for _, m := range mail {
			switch {
			case m.To == 4:
				w.hear(m)
			case slices.ContainsFunc(delays, func(waits scopetest.Delay) bool { return waits(m) }):
				w.mail = append(w.mail, m)
				continue
			default:
				w.nodes[m.To].Feed(m.From, m.Packet)
			}
			moved = true
		}
	}
}

func pointsTo(id messages.ID) scopetest.Delay {
	return func(m scopetest.Letter) bool {
		return m.To == id && len(m.Private) > 0 && m.Private[0].Kind == wire.RowPoint
	}
}

// undelivered keeps some bundles of an origin from being delivered at one node, which still
// echoes them and is ready: all READYs to it wait, and the ECHO of one peer.
func undelivered(at, origin, echoer messages.ID, which func(wire.Seq) bool) scopetest.Delay {
	return func(m scopetest.Letter) bool {
		if m.To != at || len(m.Relays) == 0 || m.Relays[0].Origin != origin || !which(m.Relays[0].Seq) {
			return false
		}
		return m.Relays[0].Phase >= wire.Ready || m.From == echoer
	}
}

func (w *trio) revealing(origin messages.ID, ids ...wire.Sharing) func(wire.Seq) bool {
	return func(seq wire.Seq) bool {
		id, ok := w.reveals[[2]int{int(origin), int(seq)}]
		return ok && (ids == nil || slices.Contains(ids, id))
	}
}

// forge returns a row of process 4 that fits the row of one partner, and with it another secret.
func forge(row []byte, fits messages.ID, from, to string) []byte {
	lie := poly.New(1, bytes.Clone(row))
	for lane := range from {
		slope := field.Mul(field.Mul(from[lane]^to[lane], byte(fits)^4), field.Inv(field.Mul(byte(fits), byte(fits))))
		lie.Coefficient(0)[lane] ^= field.Mul(slope, byte(fits))
		lie.Coefficient(1)[lane] ^= slope
	}
	return lie.Bytes()
}

func (w *trio) name(id wire.Sharing) messages.Sharing {
	return messages.Sharing{Series: w.scope.Name, Dealer: id.Dealer, Index: id.Round}
}

func (w *trio) shunnings() (pairs int) {
	for _, n := range w.nodes[1:] {
		pairs += n.Status().Shunned.Len()
	}
	return pairs
}

// blamesNoHonestProcess also wants none held, so all mail must have arrived.
func (w *trio) blamesNoHonestProcess() {
	for _, n := range w.nodes[1:] {
		require.Zero(w.t, n.Status().Held&three)
		for _, fault := range scopetest.Only[messages.Fault](n.Events) {
			require.Equal(w.t, messages.ID(4), fault.Peer)
		}
	}
}
