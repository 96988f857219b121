package sim

import (
	"context"
	"slices"

	"github.com/shunbft/shun/messages"
)

// call is a request that a process has been given.
type call struct {
	request messages.Request
	round   messages.Round // of the coin or deal that it asks for
	append  *appendRecord
}

func (h *harness) submit(id messages.ID, request messages.Request) {
	h.puppets[id-1].called(request)
	c, caller := &call{request: request}, &h.callers[id-1]
	next := func(kind messages.Kind, series string) messages.Round {
		scope := messages.Scope{Kind: kind, Name: series}
		caller.rounds[scope]++
		return caller.rounds[scope]
	}
	switch m := request.(type) {
	case messages.Flip:
		c.round = next(messages.KindCoin, m.Series)
	case messages.Share:
		c.round = next(messages.KindSharing, m.Series)
	case messages.Append:
		c.append = h.beginAppend(id, m)
	case messages.OpenLog:
		h.logCallers[id-1].opening = m
	case messages.CloseSeries:
		if h.honest.Has(id) && !m.Scope.Kind.Decides() { // one that has decided is left alone
			h.history.closed[m.Scope] |= messages.SetOf(id)
		}
	case messages.Await:
		defer h.engine.call(id, messages.CloseScope(m))
	}
	h.put(id, c)
}

func (h *harness) put(id messages.ID, c *call) {
	caller, life := &h.callers[id-1], h.lives[id-1]
	if life != nil {
		caller.waiting = append(caller.waiting, c)
	}
	if l := &h.history.log; c.append != nil {
		c.append.asked, c.append.takenFrom = c.append.asked+1, l.reached[id-1]
		defer h.chores.add(func() { c.append.takenBy = l.reached[id-1] }) // its turn is over by then
	}
	h.processes[id-1].Submit(context.Background(), c.request, func(r messages.Reply) {
		if life.speaks() {
			h.chores.add(func() {
				caller.waiting = slices.DeleteFunc(caller.waiting, func(other *call) bool { return other == c })
				h.answer(id, c, r)
			})
		}
	})
}

// askAgain repeats the calls that a crash has left without an answer.
func (h *harness) askAgain(id messages.ID) {
	waiting := h.callers[id-1].waiting
	h.callers[id-1].waiting = nil
	for _, c := range waiting {
		switch m := c.request.(type) {
		case messages.Flip:
			c.request = messages.Flip{Series: m.Series, Round: c.round}
		case messages.Share:
			// Asking again would deal another sharing, so the lab looks whether this one was.
			sharing := messages.Sharing{Series: m.Series, Dealer: id, Index: c.round}
			if s := h.history.sharings.values[seriesSharing(sharing)]; s != nil && s.dealt != nil {
				h.reconstruct(id, sharing)
				continue
			}
		}
		h.put(id, c)
	}
}
