package budget

import (
	"slices"
	"time"

	"github.com/shunbft/shun/messages"
)

const (
	// fastCommit is how long a commit is charged for in full on any disk.
	fastCommit = 2 * time.Millisecond
	// A longer one is charged up to what slowCommits of the last recentCommits took. Disks differ too
	// much for one price, and a stall is no peer's doing.
	slowCommits, recentCommits = 4, 16
)

// disk is how long the last commits took.
type disk struct {
	recent  [recentCommits]time.Duration
	next    int
	dearest time.Duration // the most that a commit is charged
}

func (d *disk) price(took time.Duration) Cost {
	d.recent[d.next], d.next = took, (d.next+1)%recentCommits
	sorted := d.recent
	slices.Sort(sorted[:])
	d.dearest = max(fastCommit, sorted[recentCommits-slowCommits])
	return Cost(min(took, d.dearest))
}

// burst is what a peer can save up. It pays for as many commits on a slow disk as on a fast one.
func (d *disk) burst() Cost { return Burst / Cost(fastCommit) * Cost(d.dearest) }

// Writes notes peers whose mail has the next commit write something that is not a log's.
func (b *Budget) Writes(peers messages.Set) { b.writers |= peers & b.peers }

// Committed charges a commit to the peers that have been charged for anything since the last. Its
// writers pay for all of it again, from accounts that a log's work adds nothing to. If it came early,
// since only they kept it from being put off, they also pay for the commit that it would have joined.
func (b *Budget) Committed(took time.Duration, early bool) {
	if cost := b.disk.price(took); cost > 0 {
		b.Work(b.inCommit, cost)
		if early {
			cost *= 2
		}
		b.writes.charge(b.writers, cost, b.now)
		b.writes.work(b.writers, cost)
	}
	b.Released()
}

// Released ends the charging for a commit, also if there was nothing to commit.
func (b *Budget) Released() { b.inCommit, b.writers = 0, 0 }
