//go:build unix

package cluster

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
)

type entry struct {
	Index  int
	Origin messages.ID
	Value  []byte `json:"value_base64"`
}

func (n *node) append(key, value string) (index int, err error) {
	path := "/v1/log"
	if key != "" {
		path += "?key=" + url.QueryEscape(key)
	}
	code, answer, err := n.request(http.MethodPost, path, value)
	if err != nil {
		return 0, err
	}
	if code != http.StatusOK {
		return 0, fmt.Errorf("%w: %s", errRefused, answer)
	}
	var appended entry
	err = json.Unmarshal(answer, &appended)
	return appended.Index, err
}

func (n *node) mustAppend(key, value string) int {
	n.t.Helper()
	index, err := n.append(key, value)
	require.NoError(n.t, err)
	return index
}

// entries returns all that the node keeps, as of a linearizable read.
func (n *node) entries() (all []entry) {
	n.t.Helper()
	code, answer, err := n.request(http.MethodGet, "/v1/log?sync=true", "")
	require.NoError(n.t, err)
	require.Equal(n.t, http.StatusOK, code, "%s", answer)
	for line := range bytes.Lines(answer) {
		var e entry
		require.NoError(n.t, json.Unmarshal(line, &e))
		require.NotZero(n.t, e.Index, "%s", line)
		all = append(all, e)
	}
	return all
}

// writers keep appends in flight, and remember the index of each.
type writers struct {
	stopping atomic.Bool
	running  sync.WaitGroup

	mu      sync.Mutex
	indexes map[string]int
}

// startWriters has so many clients append values that are all different.
func startWriters(c *cluster, count int, write func(client int, value string) (int, error)) *writers {
	w := &writers{indexes: map[string]int{}}
	for client := range count {
		w.running.Go(func() {
			for i := 0; !w.stopping.Load(); i++ {
				value := fmt.Sprint(client, "/", i)
				index, err := write(client, value)
				if err != nil {
					if c.ctx.Err() == nil {
						c.t.Errorf("cannot append %s: %v", value, err)
					}
					return
				}
				w.mu.Lock()
				w.indexes[value] = index
				w.mu.Unlock()
			}
		})
	}
	c.t.Cleanup(w.running.Wait)
	return w
}

func (w *writers) answered() int {
	w.mu.Lock()
	defer w.mu.Unlock()
	return len(w.indexes)
}

func (w *writers) awaitMore(t *testing.T, count int) {
	t.Helper()
	count += w.answered()
	eventually(t, func(c *assert.CollectT) { assert.GreaterOrEqual(c, w.answered(), count) })
}

func (w *writers) stop() {
	w.stopping.Store(true)
	w.running.Wait()
}

// requireLog checks that a node keeps the end of the log that the clients were told of,
// and returns how many entries that is.
func (w *writers) requireLog(n *node) int {
	n.t.Helper()
	entries := n.entries()
	for i, e := range entries {
		require.Equal(n.t, len(w.indexes)-len(entries)+i+1, e.Index, "node %d", n.id)
		require.Equal(n.t, w.indexes[string(e.Value)], e.Index, "node %d, value %s", n.id, e.Value)
	}
	return len(entries)
}

// retrying appends as a client should: with a key, at one node after another.
func (c *cluster) retrying(client int, value string) (int, error) {
	for try := client; ; try++ {
		if index, err := c.nodes[try%len(c.nodes)].append(value, value); err == nil || c.ctx.Err() != nil {
			return index, err
		}
		time.Sleep(20 * time.Millisecond)
	}
}

func TestOneClientAppendsWhileANodeIsDown(t *testing.T) {
	c := newCluster(t, 4, messages.CoinOptimistic)
	c.nodes[:3].start()
	follower := c.command(program, "read", "--dir", c.nodes[1].dir, "--follow")
	pipe, err := follower.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, follower.Start())
	followed := bufio.NewReader(pipe)

	var lines []string
	for i, e := range []struct{ value, shown string }{{"teal", "teal"}, {"", `""`}, {"a\n\x00\xff", `"a\n\x00\xff"`}} {
		require.Equal(t, output{stdout: fmt.Sprintln(i + 1)}, c.cli([]byte(e.value), "append", "--dir", c.nodes[0].dir, "-"))
		line, err := followed.ReadString('\n')
		require.NoError(t, err)
		require.Equal(t, fmt.Sprintf("%d\t%s\n", i+1, e.shown), line)
		lines = append(lines, line)
	}
	require.NoError(t, follower.Process.Signal(syscall.SIGINT))
	require.NoError(t, follower.Wait())

	late := c.nodes[3]
	nodes{late}.start()
	require.Equal(t, output{stdout: strings.Join(lines, "")}, late.do("read", "--sync"))
	require.Equal(t, output{stdout: `{"index":2,"origin":1,"value":"","value_base64":""}` + "\n"}, late.do("read", "--from", "2", "--limit", "1", "--json"))
	require.Regexp(t, `\nlog: last index 3, first kept 1, 0 waiting, 0 behind\n(  .*\n)*  from member 1 .*: entries 3, bytes 14\nopen scopes: 0\n`, late.do("status").stdout)
	require.Zero(t, late.metric(t, "shun_open_scopes"))
	c.nodes.requireBlameless()
}

func TestRetryAtAnotherNodeIsNotRepeatedAfterAllAreKilled(t *testing.T) {
	c := newCluster(t, 4, messages.CoinOptimistic)
	first, others := c.nodes[0], c.nodes[1:]
	c.nodes.start()
	require.Equal(t, "1\n", first.do("append", "--key", "a", "answered").stdout)

	// The second is on node 1's disk alone when that is killed too.
	others.kill()
	lost := make(chan output, 1)
	go func() { lost <- first.do("append", "--key", "b", "unanswered") }()
	eventually(t, func(c *assert.CollectT) { assert.Equal(c, 1, int(first.metric(c, "shun_log_waiting_entries"))) })
	nodes{first}.kill()
	require.Contains(t, await(t, "the client to fail", lost).stderr, "may still be committed: repeat it with the same key")

	others.start()
	require.Equal(t, 1, others[0].mustAppend("a", "answered"))
	require.Equal(t, 2, others[1].mustAppend("b", "unanswered"))
	nodes{first}.start()
	require.Equal(t, 3, first.mustAppend("", "after its own copy"))
	for _, n := range c.nodes {
		require.Equal(t, []entry{{1, 1, []byte("answered")}, {2, 3, []byte("unanswered")}, {3, 1, []byte("after its own copy")}}, n.entries())
	}
	c.nodes.requireBlameless()
}

func TestKillsUnderLoadLoseAndRepeatNoEntry(t *testing.T) {
	c := newCluster(t, 4, messages.CoinOptimistic)
	c.nodes.start()
	load := startWriters(c, 16, c.retrying)
	for _, count := range []int{4, 2} {
		load.awaitMore(t, 60)
		victims := someOf(c.nodes, count)
		victims.kill()
		victims.start()
	}
	load.awaitMore(t, 60)
	load.stop()
	for _, n := range c.nodes {
		require.Equal(t, load.answered(), load.requireLog(n))
	}
	c.nodes.requireBlameless()
}

func TestNodeCatchesUpUnderLoadAfterAllItMissedIsTrimmed(t *testing.T) {
	const keep = 100
	c := newCluster(t, 4, messages.CoinOptimistic, "--keep", fmt.Sprint(keep))
	early, late := c.nodes[:3], c.nodes[3]
	early.start()
	load := startWriters(c, 12, func(client int, value string) (int, error) { return early[client%3].append("", value) })
	load.awaitMore(t, keep)
	// Restarts empty the queues of mail, from which the late node could otherwise learn it all.
	load.stop()
	early.kill()
	early.start()
	before := load
	load = startWriters(c, 12, func(client int, value string) (int, error) { return early[client%3].append("", "again "+value) })
	for _, n := range early {
		eventually(t, func(c *assert.CollectT) { assert.Greater(c, n.status(c).Log.First, before.answered()+1) })
	}

	nodes{late}.start()
	for range 2 { // It reaches the head, and then keeps up.
		head := early[0].status(t).Log.Last + 1
		eventually(t, func(c *assert.CollectT) { assert.Greater(c, late.status(c).Log.Last, head) })
	}
	load.stop()

	// Nothing commits without it now.
	early[:1].kill()
	last := late.mustAppend("", "last")
	require.Equal(t, before.answered()+load.answered()+1, last)
	entries := late.entries()
	require.Equal(t, entry{last, 4, []byte("last")}, entries[len(entries)-1])
	for i, e := range entries[:len(entries)-1] {
		require.Equal(t, last-len(entries)+i+1, e.Index)
		require.Equal(t, load.indexes[strings.TrimPrefix(string(e.Value), "again ")], e.Index)
	}
	out := late.do("read", "--from", "1")
	require.Equal(t, 1, out.code)
	require.Contains(t, out.stderr, "trimmed: the first entry that is kept is ")
	c.nodes.requireBlameless()
}

func TestAppendThatIsLearnedOfFromACheckpoint(t *testing.T) {
	t.Run("with a key", func(t *testing.T) {
		require.Equal(t, output{stdout: "2\n"}, appendUnheard(t, "--key", "k", "value"))
	})
	t.Run("without", func(t *testing.T) {
		out := appendUnheard(t, "value")
		require.Equal(t, output{0, "0\n", out.stderr}, out)
		require.Contains(t, out.stderr, "the entry is committed")
	})
}

// appendUnheard appends entry 2 at a node that hears nothing until it is trimmed.
func appendUnheard(t *testing.T, args ...string) output {
	c := newCluster(t, 4, messages.CoinOptimistic, "--keep", "4")
	others, deaf := c.nodes[:3], c.nodes[3]
	c.nodes.start()
	require.Equal(t, 1, deaf.mustAppend("", "heard"))
	eventually(t, func(c *assert.CollectT) {
		assert.Contains(c, deaf.do("status", "--json").stdout, `"members":[1,2,3,4]`)
	})

	// It can still send, but the others dial a port that never answers.
	nowhere := listen(t)
	defer func() { _ = nowhere.Close() }()
	others.kill()
	for _, n := range others {
		n.reroute(deaf, nowhere)
	}
	others.start()
	answer, last := make(chan output, 1), 2
	go func() { answer <- deaf.do("append", args...) }()
	eventually(t, func(c *assert.CollectT) { assert.Equal(c, last, others[0].status(c).Log.Last) })
	for _, n := range others {
		for n.status(t).Log.First <= 2 {
			last = n.mustAppend("", "more")
		}
	}

	others.kill()
	for _, n := range others {
		n.edit("cluster.toml", fmt.Sprintf("%q", nowhere.Addr()), fmt.Sprintf("%q", deaf.address()))
	}
	others.start()
	out := await(t, "the append", answer)
	require.Equal(t, last+1, deaf.mustAppend("", "it was not repeated"))
	c.nodes.requireBlameless()
	return out
}

func TestKeepIsAddedByARollingRestart(t *testing.T) {
	const keep = 40
	c := newCluster(t, 4, messages.CoinOptimistic)
	c.nodes.start()
	load := startWriters(c, 8, c.retrying)
	for _, n := range c.nodes {
		load.awaitMore(t, keep/2)
		nodes{n}.kill()
		n.edit("cluster.toml", "t = 1", fmt.Sprint("t = 1\nkeep = ", keep))
		nodes{n}.start()
	}
	for _, n := range c.nodes {
		eventually(t, func(c *assert.CollectT) { assert.Greater(c, n.status(c).Log.First, 1) })
	}
	load.stop()
	most := 0
	for _, n := range c.nodes {
		most = max(most, load.requireLog(n))
	}
	require.GreaterOrEqual(t, most, keep) // One that went on from a checkpoint may have fewer.
	c.nodes.requireBlameless()
}
