package sim

import "sync"

// chores is the queue from the processes to the harness.
type chores struct {
	mu          sync.Mutex
	queue, done []func()
	wake        chan struct{}
}

func (c *chores) add(chore func()) {
	c.mu.Lock()
	c.queue = append(c.queue, chore)
	first := len(c.queue) == 1
	c.mu.Unlock()
	if first {
		select {
		case c.wake <- struct{}{}:
		default:
		}
	}
}

// do runs the chores that are waiting, and reports whether there were any.
func (c *chores) do() bool {
	c.mu.Lock()
	batch := c.queue
	c.queue = c.done[:0]
	c.mu.Unlock()
	for _, chore := range batch {
		chore()
	}
	clear(batch)
	c.done = batch
	return len(batch) > 0
}
