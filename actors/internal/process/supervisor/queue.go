package supervisor

import "github.com/shunbft/shun/internal/lists"

// Group is children that fail together: once one has, none gets a job or is heard.
type Group struct {
	supervisor *Supervisor
	failure    string
}

// Group returns a group with no children.
func (s *Supervisor) Group() Group { return Group{supervisor: s} }

// Fail fails the group. The first cause stands.
func (g *Group) Fail(cause string) {
	if g.failure == "" {
		g.failure = cause
	}
}

// Failure returns why the group has failed, or nothing.
func (g *Group) Failure() string { return g.failure }

// Queue is children of one group that have news, in the order that they got it.
type Queue struct {
	group   *Group
	workers []worker
	next    int
}

// Queue returns an empty queue.
func (g *Group) Queue() Queue { return Queue{group: g} }

// waveSize is small enough for a wave's state to stay in the processor's cache
// between sending its jobs and routing their outputs.
const waveSize = 32

// Launch sends the queue's next wave, and reports whether there was one.
func (q *Queue) Launch() bool {
	s := q.group.supervisor
	for ; q.next < len(q.workers) && len(s.wave) < waveSize; q.next++ {
		if w := q.workers[q.next]; w.launch() {
			s.wave = append(s.wave, w)
			s.working++
		}
	}
	if q.next == len(q.workers) {
		q.workers, q.next = lists.Emptied(q.workers), 0
	}
	return s.working > 0
}

// Begun reports whether the queue has launched some of its children, but not all.
func (q *Queue) Begun() bool { return q.next > 0 }
