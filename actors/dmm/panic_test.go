package dmm

import (
	"fmt"
	"sync/atomic"
	"testing"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/actors/internal/protocol/mwsvss"
	"github.com/shunbft/shun/actors/internal/scopes/scopetest"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// lives counts what the actor system does to a process's children.
type lives struct{ started, restarted, stopped atomic.Int64 }

// breakSessions makes every MW-SVSS actor panic on its first job.
func (l *lives) breakSessions() []actor.PropsOption {
	return []actor.PropsOption{actor.WithReceiverMiddleware(func(next actor.ReceiverFunc) actor.ReceiverFunc {
		return func(ctx actor.ReceiverContext, envelope *actor.MessageEnvelope) {
			switch envelope.Message.(type) {
			case *actor.Started:
				l.started.Add(1)
			case *actor.Restarting:
				l.restarted.Add(1)
			case *actor.Stopped:
				l.stopped.Add(1)
			case *instance.Job[mwsvss.Input, mwsvss.Output]:
				panic("a broken session")
			}
			next(ctx, envelope)
		}
	})}
}

func TestAPanickingChildFailsItsScopeAlone(t *testing.T) {
	for _, goroutines := range []bool{false, true} {
		t.Run(fmt.Sprint("goroutines=", goroutines), func(t *testing.T) {
			var children lives
			link := new(node)
			p, err := Spawn(system, Config{
				Self: 1, Committee: four, Link: link, GoroutinePerActor: goroutines, childOptions: children.breakSessions(),
			})
			require.NoError(t, err)
			ask := func(request messages.Request) <-chan messages.Reply {
				reply := make(chan messages.Reply, 1)
				p.Submit(t.Context(), request, func(r messages.Reply) { reply <- r })
				return reply
			}
			n, other := &node{Process: p, cfg: Config{Self: 1, Committee: four}}, named(messages.KindAgreement, "x")
			bystander := ask(messages.Propose{Name: "x", Bit: 1})
			waiter := ask(messages.Reconstruct{Sharing: messages.Sharing{Series: "x", Dealer: 2, Index: 1}})
			share := messages.Share{Series: "x", Secret: []byte("secret")}
			for _, reply := range []messages.Reply{<-ask(share), <-waiter, <-ask(share)} {
				err := (&pending{reply}).err()
				require.ErrorIs(t, err, messages.ErrScopeFailed)
				require.ErrorContains(t, err, "a broken session")
			}
			assert.Equal(t, []messages.Scope{other}, (<-ask(messages.GetStatus{})).(messages.Status).Open)

			for origin := range n.peers().All() {
				ready := wire.Relay{Origin: origin, Seq: 1, Phase: wire.Ready, Payload: scopetest.Encode(scopetest.Input(1, 1))}
				for peer := range n.peers().All() {
					n.feed(peer, wire.Packet{Scope: other, Relays: []wire.Relay{ready}})
				}
			}
			assert.Equal(t, messages.Decision{Name: "x", Bit: 1}, <-bystander)

			require.NoError(t, p.Close())
			assert.Zero(t, children.restarted.Load())
			assert.Equal(t, children.started.Load(), children.stopped.Load())
			link.t, link.cfg = t, n.cfg
			assert.Contains(t, link.take(2), wire.Packet{Scope: named(messages.KindSharing, "x"), Notice: wire.Left})
		})
	}
}
