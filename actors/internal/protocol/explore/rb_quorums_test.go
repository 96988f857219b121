package explore

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/shunbft/shun/actors/internal/protocol/rb"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func TestBroadcastFailsWithQuorumsOfTwo(t *testing.T) {
	found := findings{}
	rbModel{findings: found, committee: messages.Committee{N: n, T: faults + 1}, origin: 1, faulty: 1}.run()
	assert.Contains(t, found["agreement"], "delivers A")
	assert.Contains(t, found["agreement"], "delivers B")
}

// At n = 4 no run needs all n−t readies. This one, at n = 7, does: the origin 6 and its helper 7
// make only 1 and 2 ready, and show their own readies to 1 alone.
func TestBroadcastWithTwoFaulty(t *testing.T) {
	type mail struct {
		to messages.Set
		rb.Message
	}
	seven, honest, payload := messages.CommitteeOf(7), messages.SetOf(1, 2, 3, 4, 5), []byte("A")
	queue := []mail{
		{messages.SetOf(1, 2, 3), rb.Message{From: 6, Phase: wire.Send, Payload: payload}},
		{messages.SetOf(1, 2), rb.Message{From: 7, Phase: wire.Echo, Payload: payload}},
		{messages.SetOf(1), rb.Message{From: 6, Phase: wire.Ready, Payload: payload}},
		{messages.SetOf(1), rb.Message{From: 7, Phase: wire.Ready, Payload: payload}},
	}
	machines := map[messages.ID]*rb.Broadcast{}
	for j := range honest.All() {
		machines[j] = rb.New(seven, j, 6)
	}
	var ready, delivered messages.Set
	for ; len(queue) > 0; queue = queue[1:] {
		for j := range queue[0].to.All() {
			var out rb.Output
			machines[j].Step(&rb.Input{Messages: []rb.Message{queue[0].Message}}, &out)
			if out.Echo.Phase != 0 {
				queue = append(queue, mail{honest.Without(j), out.Echo})
			}
			if out.Ready.Phase != 0 {
				queue, ready = append(queue, mail{honest.Without(j), out.Ready}), ready.With(j)
			}
			if out.Delivered {
				delivered = delivered.With(j)
			}
		}
	}
	assert.Equal(t, messages.SetOf(1, 2), ready)
	assert.Zero(t, delivered, "breaks totality: the rest will never be ready")
}
