package supervisor_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/shunbft/shun/actors/internal/process/supervisor"
	"github.com/shunbft/shun/actors/internal/process/supervisor/supervisortest"
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/messages"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// adder is a machine that outputs the sum of all its inputs, and panics at a negative one.
type adder struct{ sum int }

func (a *adder) Step(in *[]int, out *int) {
	for _, term := range *in {
		if term < 0 {
			panic("a negative term")
		}
		a.sum += term
	}
	*out = a.sum
}

var adding = supervisor.Protocol[[]int, int]{
	Count: func(c *messages.ActorCounts) *uint64 { return &c.BA },
	Reset: func(in *[]int) { *in = (*in)[:0] },
}

type child struct {
	supervisor.Child[[]int, int]
	sums    *[]int
	blocked bool
}

func (*child) Protocol() *supervisor.Protocol[[]int, int] { return &adding }
func (*child) Machine() instance.Machine[[]int, int]      { return new(adder) }
func (c *child) Prepare(*[]int) bool                      { return !c.blocked }
func (c *child) Handle(sum *int)                          { *c.sums = append(*c.sums, *sum) }

func (c *child) add(term int) {
	in := c.News()
	*in = append(*in, term)
}

// group is children on one queue, and their outputs in the order of routing.
type group struct {
	supervisor.Group
	parent *supervisortest.Parent
	queue  supervisor.Queue
	sums   []int
}

func newGroup(p *supervisortest.Parent) *group {
	g := &group{Group: p.Supervisor.Group(), parent: p}
	g.queue = g.Queue()
	return g
}

func (g *group) child() *child {
	c := &child{sums: &g.sums}
	c.Init(&g.queue, c)
	return c
}

func (g *group) run(begin func()) { g.parent.Run(begin, g.queue.Launch) }

func TestAChildIsSpawnedForItsFirstJobWhichTakesAllItsNews(t *testing.T) {
	g := newGroup(supervisortest.Start(t))
	c := g.child()
	g.run(func() { *c.Pending() = []int{1} })
	require.Zero(t, g.parent.Counters, "pending news brings no job about")

	g.run(func() { c.add(2); c.add(3) })
	g.run(func() { c.add(4) })
	assert.Equal(t, []int{6, 10}, g.sums)
	assert.Equal(t, messages.Counters{Spawned: messages.ActorCounts{BA: 1}, LiveActors: 1, ActorMessages: 4}, g.parent.Counters)
}

func TestOutputsAreRoutedInTheOrderOfNewsAcrossWaves(t *testing.T) {
	g := newGroup(supervisortest.Start(t))
	var want []int
	var begun []bool
	g.parent.Run(func() {
		for i := range 70 {
			g.child().add(i)
			want = append(want, i)
		}
	}, func() bool {
		begun = append(begun, g.queue.Begun())
		return g.queue.Launch()
	})
	assert.Equal(t, want, g.sums)
	assert.Equal(t, []bool{false, true, true, false}, begun, "three waves, and then none")
}

func TestAJobThatMayNotGoKeepsItsInputUntilARetry(t *testing.T) {
	g := newGroup(supervisortest.Start(t))
	c := g.child()
	c.blocked = true
	g.run(func() { c.add(5) })
	require.Zero(t, g.parent.Counters)

	c.blocked = false
	g.run(c.Retry)
	g.run(c.Retry)
	assert.Equal(t, []int{5}, g.sums)
}

func TestAnEndedChildIsStoppedAndGetsNoJob(t *testing.T) {
	g := newGroup(supervisortest.Start(t))
	for term := range 2 { // the second reuses the first one's name
		c := g.child()
		g.run(func() { c.add(term) })
		g.run(func() {
			c.add(9)
			c.End()
			assert.False(t, g.parent.Supervisor.Idle(), "it has yet to hear that the child has stopped")
		})
		assert.True(t, c.Ended())
		assert.True(t, g.parent.Supervisor.Idle())
	}
	assert.Equal(t, []int{0, 1}, g.sums)
	assert.Zero(t, g.parent.Counters.LiveActors)
}

func TestAPanicFailsItsGroupAlone(t *testing.T) {
	p := supervisortest.Start(t)
	failing, other := newGroup(p), newGroup(p)
	sibling := failing.child()
	failing.run(func() { sibling.add(1); failing.child().add(-1) })
	failing.Fail("a later cause")
	require.Equal(t, "an actor panicked: a negative term", failing.Failure())

	failing.run(func() { sibling.add(1) })
	assert.Empty(t, failing.sums, "not even from the same wave")
	assert.Equal(t, uint64(4), p.Counters.ActorMessages)

	other.run(func() { other.child().add(2) })
	assert.Equal(t, []int{2}, other.sums)
	assert.Empty(t, other.Failure())
}
