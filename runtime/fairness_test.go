package runtime_test

import (
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
	"github.com/shunbft/shun/runtime"
)

// askerLink lets a test speak as process 4, and counts the large packets for it.
type askerLink struct {
	runtime.Link
	receiver runtime.Receiver
	large    int
}

func (l *askerLink) Attach(r runtime.Receiver) {
	l.receiver = r
	l.Link.Attach(r)
}

func (l *askerLink) Send(to messages.ID, p runtime.Packet) {
	if to != 4 {
		l.Link.Send(to, p)
	} else if len(p.Data) > messages.MaxPayload {
		l.large++
	}
}

// A greeting of a few bytes earns a whole stored result. Thousands fit in a link's
// window, and answering them in one turn would take gigabytes.
func TestSmallQuestionsDoNotPileUpLargeAnswers(t *testing.T) {
	var network runtime.MemoryNetwork
	asker := &askerLink{Link: network.Link(1)}
	var proposals sync.WaitGroup
	var nodes []*runtime.Node
	for i, link := range []runtime.Link{asker, network.Link(2), network.Link(3)} {
		node, err := runtime.NewNode(nil, messages.ID(i+1), 4, link)
		require.NoError(t, err)
		t.Cleanup(func() { require.NoError(t, node.Close()) })
		nodes = append(nodes, node)
		proposals.Go(func() {
			_, err := node.ProposeValue(t.Context(), "large", make([]byte, messages.MaxPayload/2))
			assert.NoError(t, err)
		})
	}
	proposals.Wait()
	for retired := false; !retired; {
		status, err := nodes[0].Status(t.Context())
		require.NoError(t, err)
		retired = len(status.Open) == 0
	}

	const questions = 20
	greeting := (&wire.Packet{Scope: messages.Scope{Kind: messages.KindValue, Name: "large"}, Notice: wire.Called}).Encode()[0]
	answered := make(chan int, questions)
	// Asking from within a turn puts all the questions into the next one.
	asker.receiver.Deliver(4, greeting, func() {
		asker.large = 0
		for range questions {
			asker.receiver.Deliver(4, greeting, func() { answered <- asker.large })
		}
	})
	for question := 1; question <= questions; question++ {
		require.Equal(t, question, <-answered, "each turn answers one")
	}
}
