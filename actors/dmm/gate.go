package dmm

import (
	"time"

	"github.com/shunbft/shun/actors/internal/process/budget"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
)

// gate keeps back the mail that the budget does not admit, each peer's in order. The link bounds
// that mail, since it is not done.
type gate struct {
	budget *budget.Budget
	queues [messages.MaxProcesses + 1][]*arrival
	// Who has packets in a queue, and who has a resync that waits.
	queued, resyncs messages.Set

	timer probe.Timer // nil if none is set
	due   time.Duration

	// paused have had mail that waits for the budget since the time counted.
	paused  messages.Set
	counted time.Duration
	pauses  [messages.MaxProcesses + 1]uint64
	waited  [messages.MaxProcesses + 1]time.Duration
}

// reopened says that some mail may have waited long enough.
type reopened struct{}

func (reopened) file(in *inbox) { in.reopened = true }

// admit passes on what may be taken of the mail that has waited, and then of some that is new.
func (g *gate) admit(arrivals []*arrival, take func(*arrival)) {
	for peer := range g.queued.All() {
		queue := g.queues[peer]
		for ; len(queue) > 0 && g.budget.Admits(peer); queue[0], queue = nil, queue[1:] {
			take(queue[0])
		}
		if g.queues[peer] = queue; len(queue) == 0 {
			g.queues[peer], g.queued = nil, g.queued.Without(peer)
		}
	}
	for _, a := range arrivals {
		if !g.queued.Has(a.from) && g.budget.Admits(a.from) {
			take(a)
		} else {
			g.queues[a.from], g.queued = append(g.queues[a.from], a), g.queued.With(a.from)
		}
	}
}

// admitResyncs is admit for resyncs, which a peer can cause by connecting again.
func (g *gate) admitResyncs(peers messages.Set) (admitted messages.Set) {
	g.resyncs |= peers
	for peer := range g.resyncs.All() {
		if g.budget.Wait(peer) == 0 {
			admitted = admitted.With(peer)
		}
	}
	g.resyncs &^= admitted
	return admitted
}

// count takes note of whose mail waits for longer than the next turn.
func (g *gate) count() {
	now, before := g.budget.Now(), g.paused
	for peer := range before.All() {
		g.waited[peer] += now - g.counted
	}
	g.paused, g.counted = 0, now
	for peer := range g.waiting().All() {
		if g.budget.Wait(peer) > 0 {
			g.paused = g.paused.With(peer)
		}
	}
	for peer := range (g.paused &^ before).All() {
		g.pauses[peer]++
	}
}

func (g *gate) describe(b *messages.BudgetStatus) {
	b.Pauses, b.Paused = g.pauses[b.Peer], g.waited[b.Peer]
}

func (g *gate) waiting() messages.Set { return g.queued | g.resyncs }

// ready reports whether the next turn can take some mail. If not, it has one come when it can.
func (g *gate) ready(after alarm) bool {
	now := g.budget.Now()
	var least time.Duration
	for peer := range g.waiting().All() {
		wait := g.budget.Wait(peer)
		if wait == 0 {
			return true
		}
		if least == 0 || wait < least {
			least = wait
		}
	}
	if least == 0 {
		g.stop()
	} else if g.timer == nil || now+least < g.due {
		g.stop()
		g.timer, g.due = after(least, reopened{}), now+least
	}
	return false
}

func (g *gate) stop() {
	if g.timer != nil {
		g.timer.Stop()
		g.timer = nil
	}
}
