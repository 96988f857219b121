// Package testkit holds what the tests of several packages share.
package testkit

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
)

// Committees runs a subtest for each shape of committee. At n = 5 and 6, and with
// a lowered t, the thresholds n−t and 2t+1 differ.
func Committees(t *testing.T, test func(t *testing.T, c messages.Committee)) {
	t.Helper()
	for _, c := range []messages.Committee{{N: 4, T: 1}, {N: 5, T: 1}, {N: 6, T: 1}, {N: 7, T: 2}, {N: 7, T: 1}} {
		t.Run(fmt.Sprintf("n=%d,t=%d", c.N, c.T), func(t *testing.T) { test(t, c) })
	}
}

// First returns the processes 1 to count.
func First(count int) messages.Set { return messages.Committee{N: count}.Everyone() }

// Last returns the count highest processes of a committee.
func Last(c messages.Committee, count int) messages.Set { return c.Everyone() &^ First(c.N-count) }

// Step gives a state machine one input, and returns its output.
func Step[In, Out any](machine interface{ Step(*In, *Out) }, in In) Out {
	var out Out
	machine.Step(&in, &out)
	return out
}

// ActsAt feeds something the word of each sender in turn. It must act on exactly
// the need-th: not sooner, and not again.
func ActsAt(t *testing.T, need int, senders messages.Set, feed func(from messages.ID) (acted bool)) {
	t.Helper()
	require.GreaterOrEqual(t, senders.Len(), need, "too few senders to reach the threshold")
	for from := range senders.All() {
		count := senders.Rank(from) + 1
		require.Equal(t, count == need, feed(from), "whether it acted on word %d, with a threshold of %d", count, need)
	}
}

// Chance is seeded randomness, and a bag of events that happen in random order.
type Chance struct {
	*rand.Rand
	events []func()
}

// NewChance returns an empty bag.
func NewChance(seed int) *Chance { return &Chance{Rand: rand.New(rand.NewPCG(uint64(seed), 1))} }

// Bytes returns random bytes.
func (c *Chance) Bytes(size int) []byte {
	data := make([]byte, size)
	for i := range data {
		data[i] = byte(c.Uint32())
	}
	return data
}

// Subset returns count random members of a committee.
func (c *Chance) Subset(of messages.Committee, count int) messages.Set {
	var s messages.Set
	for _, i := range c.Perm(of.N)[:count] {
		s = s.With(messages.ID(i + 1))
	}
	return s
}

// Post adds an event to the bag.
func (c *Chance) Post(event func()) { c.events = append(c.events, event) }

// PostEach adds an event for each process of a set.
func (c *Chance) PostEach(to messages.Set, event func(messages.ID)) {
	for id := range to.All() {
		c.Post(func() { event(id) })
	}
}

// Drain runs the events, and those that they post, until none is left.
func (c *Chance) Drain() {
	for len(c.events) > 0 {
		i, last := c.IntN(len(c.events)), len(c.events)-1
		event := c.events[i]
		c.events[i], c.events = c.events[last], c.events[:last]
		event()
	}
}
