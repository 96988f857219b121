package api

import (
	"fmt"
	"sync/atomic"

	"github.com/shunbft/shun/messages"
)

// quota bounds something that requests hold, and refuses at once when it runs out.
type quota struct {
	most int64
	// of follows the number in a refusal.
	of   string
	used atomic.Int64
}

func (q *quota) take(amount int64) error {
	for {
		used := q.used.Load()
		if used+amount > q.most {
			return fmt.Errorf("%w: no more than %d %s", messages.ErrBusy, q.most, q.of)
		}
		if q.used.CompareAndSwap(used, used+amount) {
			return nil
		}
	}
}

func (q *quota) give(amount int64) { q.used.Add(-amount) }
