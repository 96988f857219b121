package flow

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func TestThePostIsAsUrgentAsItsMostUrgentPacket(t *testing.T) {
	type sender func(*Outbox)
	relay := func(part wire.Part, phase wire.Phase) sender {
		return func(o *Outbox) {
			o.Relay(wire.Relay{Part: part, Origin: 1, Seq: 1, Phase: phase, Payload: []byte("b")})
		}
	}
	tell := func(p wire.Packet) sender {
		p.Scope = messages.Scope{Kind: messages.KindLog, Name: "x"}
		return func(o *Outbox) { o.post.Tell(2, p) }
	}
	var (
		epoch, batch      = wire.EpochScope("x", 1), wire.BatchScope("x", 1, 1)
		send, echo, ready = relay(0, wire.Send), relay(0, wire.Echo), relay(0, wire.Ready)
		claim             = tell(wire.Packet{Claim: &wire.Claim{}})
	)
	for name, c := range map[string]struct {
		scope messages.Scope
		mail  []sender
		want  Urgency
	}{
		"nothing":               {epoch, nil, NoMail},
		"a claim":               {epoch, []sender{claim}, Readies},
		"a READY":               {batch, []sender{ready}, Readies},
		"an agreement's READY":  {epoch, []sender{relay(1, wire.Ready)}, Readies},
		"a batch's echo":        {batch, []sender{echo, ready, claim}, Urgent},
		"a vector's echo":       {epoch, []sender{claim, ready, echo}, Urgent},
		"an agreement's echo":   {epoch, []sender{relay(1, wire.Echo), echo}, Urgent},
		"a batch":               {batch, []sender{send, echo, claim}, Urgent},
		"a WANT":                {batch, []sender{func(o *Outbox) { o.RelayTo(2, wire.Relay{Origin: 1, Seq: 1, Phase: wire.Want}) }, ready}, Urgent},
		"a claim that asks":     {epoch, []sender{tell(wire.Packet{Claim: &wire.Claim{Ask: true}}), ready}, Urgent},
		"a fetch":               {epoch, []sender{tell(wire.Packet{Fetch: &wire.Fetch{}})}, Urgent},
		"a DECIDED":             {epoch, []sender{func(o *Outbox) { o.Announce(wire.Decided{Outcome: []byte{1}}) }, ready}, Urgent},
		"a room":                {epoch, []sender{func(o *Outbox) { o.Advertise(wire.Room{Horizon: 1}) }, ready}, Urgent},
		"a greeting":            {epoch, []sender{func(o *Outbox) { o.Greet(messages.SetOf(2)) }, ready}, Urgent},
		"a READY outside a log": {x, []sender{ready}, Urgent},
	} {
		for _, together := range []bool{true, false} {
			post, o := NewPost(four, 1), new(Outbox)
			post.Understands(2, wire.Level)
			o.Init(post, c.scope, 4)
			if c.scope != x {
				o.BePatient()
			}
			o.Admit(messages.SetOf(2))
			for _, add := range c.mail {
				if add(o); !together {
					o.Flush(wire.Called)
				}
			}
			o.Flush(wire.Called)
			assert.Equal(t, c.want, post.Urgency(), name)
			post.Release(func(Outgoing) {})
			assert.Equal(t, NoMail, post.Urgency(), name)
		}
	}
}
