package budget

import (
	"math"
	"time"

	"github.com/shunbft/shun/messages"
)

// ledger is what each peer has spent of one resource, and what all have earned.
type ledger struct {
	paidAt    [messages.MaxProcesses + 1]Cost // the income at which all that it has spent is paid for
	unmatched [messages.MaxProcesses + 1]Cost
	working   messages.Set // who has work that is not yet matched
	earned    Cost
}

// income is what each peer has been given so far.
func (l *ledger) income(now time.Duration) Cost { return Cost(now)/Share + l.earned }

func (l *ledger) charge(peers messages.Set, cost Cost, now time.Duration) {
	for peer := range peers.All() {
		l.paidAt[peer] = max(l.paidAt[peer], l.income(now)) + cost/Cost(peers.Len())
	}
}

func (l *ledger) work(peers messages.Set, cost Cost) {
	for peer := range peers.All() {
		l.unmatched[peer] += cost / Cost(peers.Len())
	}
	l.working |= peers
}

// pay pays all peers for the work that t+1 have matched.
func (l *ledger) pay(t int) {
	for l.working.Len() > t {
		least := Cost(math.MaxInt64)
		for peer := range l.working.All() {
			least = min(least, l.unmatched[peer])
		}
		for peer := range l.working.All() {
			if l.unmatched[peer] -= least; l.unmatched[peer] == 0 {
				l.working = l.working.Without(peer)
			}
		}
		l.earned += Multiple * least
	}
}

func (l *ledger) debt(peer messages.ID, now time.Duration) Cost {
	return l.paidAt[peer] - l.income(now)
}
