package dmm_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

var logSeeds = flag.Int("logseeds", 4, "how many seeds TestLogChaos runs")

// chaos runs a durable log through power failures, and lost, repeated and reordered mail.
type chaos struct {
	*logNet
	// liar, unless zero, is the last process. It lies in its claims, fetches and pages, and in
	// the end falls silent.
	liar     messages.ID
	slow     messages.ID
	appends  []*attempt
	history  map[messages.Index]messages.Entry
	unread   []messages.Index // by process
	restarts int
}

type attempt struct {
	at         messages.ID
	key, value string
	reply      *messages.Reply
	// after is the highest index that had been returned when it began.
	after messages.Index
	// accepted says that its turn became durable, and interrupted that its process restarted later.
	accepted, interrupted bool
}

func TestLogChaos(t *testing.T) {
	reached := map[string]int{}
	for seed := range *logSeeds {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			n := []int{4, 4, 5, 4, 4, 4, 7}[seed/2%7]
			net := &logNet{t: t, committee: messages.CommitteeOf(n), random: rand.New(rand.NewPCG(uint64(seed), 2))}
			net.open(n, messages.LogConfig{Keep: uint64(seed % 2 * 2), CheckpointEpochs: 3, Snapshots: seed%3 == 0, Version: messages.LogVersion(1 + seed/3%2)})
			c := &chaos{logNet: net, history: map[messages.Index]messages.Entry{}, unread: make([]messages.Index, n)}
			c.slow, c.liar = messages.ID(1+net.random.IntN(n)), messages.ID(seed/2%2*n)
			for len(c.appends) < 24 {
				c.step()
			}
			c.settle()
			c.check()
			reached["restarts"] += c.restarts
			for _, r := range net.replicas {
				reached["restores"] += len(seen[probe.Restored](r, logScope))
				reached["trims"] += len(seen[probe.Trimmed](r, logScope))
				for _, m := range seen[probe.Committed](r, logScope) {
					reached[fmt.Sprint("fetched=", m.Fetched)]++
				}
			}
		})
	}
	t.Log(reached)
	for _, what := range []string{"restarts", "restores", "trims", "fetched=true", "fetched=false"} {
		require.Positive(t, reached[what], what)
	}
}

func (c *chaos) step() {
	r := c.replicas[c.random.IntN(len(c.replicas))]
	switch roll := c.random.IntN(1000); {
	case roll < 1:
		c.slow = r.id
	case roll < 12:
		r.disk.failAt = r.disk.commits + 1 + c.random.IntN(4)
	case roll < 22:
		c.lose(r.id)
	case roll < 28 || !c.move():
		c.begin(r)
	}
	for _, r := range c.replicas {
		for r.disk.failed {
			for _, a := range c.appends {
				a.interrupted = a.interrupted || a.at == r.id
			}
			c.restarts++
			r.restart()
			c.observe(r)
		}
	}
}

// begin starts an append, which may be the retry of a keyed one.
func (c *chaos) begin(r *replica) {
	a := &attempt{at: r.id, value: fmt.Sprint(len(c.appends))}
	for _, earlier := range c.appends {
		if m, ok := (*earlier.reply).(messages.Appended); ok {
			a.after = max(a.after, m.Index)
		}
		if earlier.key != "" && c.random.IntN(20) == 0 {
			a.key, a.value = earlier.key, earlier.value
		}
	}
	if a.key == "" && c.random.IntN(3) == 0 {
		a.key = "key"
	}
	a.reply = r.append(a.key, a.value)
	a.accepted, c.appends = !r.disk.failed, append(c.appends, a)
}

// move gives one process some of its mail in one turn, unless only the slow one has any.
func (c *chaos) move() bool {
	c.random.Shuffle(len(c.mail), func(i, j int) { c.mail[i], c.mail[j] = c.mail[j], c.mail[i] })
	i := slices.IndexFunc(c.mail, func(l *letter) bool { return l.to != c.slow })
	if i < 0 {
		return false
	}
	r, most := c.at(c.mail[i].to), 1+c.random.IntN(6)
	var turn []*letter
	c.mail = slices.DeleteFunc(c.mail, func(l *letter) bool {
		if l.to != r.id || len(turn) == most {
			return false
		}
		turn = append(turn, l)
		return c.random.IntN(20) > 0 // or it comes again
	})
	// Mail that comes during a turn is all taken by the next.
	r.Submit(c.t.Context(), messages.GetStatus{}, func(messages.Reply) {
		for _, l := range turn {
			c.deliver(c.tampered(l))
		}
	})
	if r.disk.failed {
		c.mail = append(c.mail, turn...) // the link keeps what was not done
	} else {
		c.observe(r)
	}
	return true
}

func (c *chaos) tampered(l *letter) *letter {
	if l.from != c.liar || l.Scope != logScope || c.random.IntN(3) == 0 {
		return l
	}
	number := func() uint64 {
		return []uint64{c.random.Uint64N(40), 3 * c.random.Uint64N(20), 1 << 62}[c.random.IntN(3)]
	}
	lie := &letter{from: l.from, to: l.to, Packet: wire.Packet{Scope: logScope, Fetch: &wire.Fetch{Checkpoint: wire.Epoch(number()), From: number()}}}
	if m := l.Claim; m != nil {
		lie.Claim = &wire.Claim{Epoch: m.Epoch + 1 + wire.Epoch(c.random.IntN(3)), Index: messages.Index(number()), Cut: m.Cut, FirstPiece: number()}
		lie.Claim.Checkpoints = []wire.Epoch{max(lie.Claim.Epoch/3*3, 1)}
		if m.Detail != nil {
			lie.Claim.Detail = &wire.Detail{Start: m.Detail.Start, Marks: []wire.CheckpointMark{{Promised: true}}}
		}
	}
	if m := l.Page; m != nil {
		lie.Page = &wire.LogPage{Fetch: m.Fetch, Gone: c.random.IntN(2) == 0, Pieces: [][]byte{nil, {1}}[c.random.IntN(3):]}
	}
	return lie
}

// observe checks what a process has committed against what any has. Like an application, it
// gives the snapshots that are due.
func (c *chaos) observe(r *replica) {
	defer r.saveSnapshots()
	for _, e := range r.read(c.unread[r.id-1]) {
		if first, ok := c.history[e.Index]; ok {
			require.Equal(c.t, first, e)
		}
		c.history[e.Index], c.unread[r.id-1] = e, e.Index+1
	}
}

func (r *replica) saveSnapshots() {
	for from := r.status().First; !r.disk.failed; {
		page, _ := (*r.ask(messages.ReadLog{Log: logName, From: from, Snapshots: true})).(messages.Entries)
		if from = page.Next; !page.SnapshotDue {
			return
		}
		r.ask(messages.SaveSnapshot{Log: logName, Index: from - 1, Snapshot: fmt.Append(nil, from)})
	}
}

func (c *chaos) settle() {
	if c.liar != 0 {
		c.replicas, c.mail = c.replicas[:c.liar-1], slices.DeleteFunc(c.mail, apart(c.liar))
	}
	for _, r := range c.replicas {
		r.disk.failAt = 0
	}
	c.slow = 0
	for turns := 0; c.move(); turns++ {
		require.Less(c.t, turns, 100_000, "the committee does not fall silent")
	}
	for _, r := range c.replicas {
		require.EqualValues(c.t, len(c.history), r.status().Last, "process %d has all, and there is no gap", r.id)
	}
	if c.liar == 0 { // or a broadcast of its own may be open for ever
		c.requireAtRest()
	}
}

func (c *chaos) check() {
	places := map[string]messages.Index{}
	for index, e := range c.history {
		require.NotContains(c.t, places, string(e.Value), "nothing is repeated")
		require.True(c.t, slices.ContainsFunc(c.appends, func(a *attempt) bool { return a.at == e.Origin && a.value == string(e.Value) }), "nothing is invented")
		places[string(e.Value)] = index
	}
	last := map[messages.ID]messages.Index{}
	for _, a := range c.appends {
		if a.at == c.liar {
			continue
		}
		index := places[a.value]
		require.True(c.t, index > 0 || !a.accepted, "entry %s is committed", a.value)
		m, answered := (*a.reply).(messages.Appended)
		require.True(c.t, answered || a.interrupted, "the append of %s is answered", a.value)
		if m.Index != 0 {
			require.Equal(c.t, index, m.Index)
		}
		if a.key == "" && index > 0 {
			require.Greater(c.t, index, a.after, "real time")
			require.Greater(c.t, index, last[a.at], "its origin's order")
			last[a.at] = index
		}
	}
}
