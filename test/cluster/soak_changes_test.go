//go:build unix

package cluster

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
)

var changes = flag.Int("changes", 3, "how many times the soak of changes has the committee change")

// changing is a cluster whose members come and go, with clients that call whichever run.
type changing struct {
	clients
	began  time.Time
	dir    string
	ports  []int // free pairs, for newcomers
	lastID messages.ID
	killed int

	mu      sync.Mutex
	running nodes // newcomers and leavers too
	calls   []porcupine.Operation
	highest messages.Index
}

func (n *node) client() client.Node {
	return client.Node{Address: n.api, Token: n.token, Transport: n.http}
}

func (s *changing) locked(f func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f()
}

// call is repeated at any node until one answers it. Each fourth is a read.
func (s *changing) call(key string) {
	call, began := logCall{value: key}, time.Since(s.began)
	if rand.N(4) == 0 {
		call.value = ""
	}
	for ; s.ctx.Err() == nil; pause(50 * time.Millisecond) {
		var n *node
		s.locked(func() { n, call.index = s.running[rand.N(len(s.running))], s.highest })
		err := s.try(n.client(), &call)
		if err == nil {
			s.locked(func() {
				s.calls = append(s.calls, porcupine.Operation{Input: call, Call: int64(began), Return: int64(time.Since(s.began))})
				s.highest = max(s.highest, call.index)
			})
			return
		}
		// A later folder has a leaver's port and another token. A key is still known, this soon.
		passing := []error{client.ErrNoAnswer, client.ErrNotReady, client.ErrUnauthorized, messages.ErrClosed, messages.ErrOutcomeUnknown, context.DeadlineExceeded, context.Canceled}
		if !slices.ContainsFunc(passing, func(cause error) bool { return errors.Is(err, cause) }) {
			s.t.Errorf("node %d answered %+v with: %v", n.id, call, err)
		}
	}
}

// try reads from the call's index on, so a node that lacks that entry gives the one before.
func (s *changing) try(n client.Node, call *logCall) (err error) {
	ctx, cancel := context.WithTimeout(s.ctx, 2*time.Second)
	defer cancel()
	if call.value != "" {
		call.index, err = n.Append(ctx, call.value, []byte(call.value))
		return err
	}
	from := max(call.index, 1)
	call.index = from - 1
	for e, err := range n.Read(ctx, client.Query{From: from, Sync: true}) {
		if err != nil {
			return err
		}
		call.index = e.Index
	}
	return nil
}

// newcomer returns a new folder, and the file with its entry.
func (s *changing) newcomer(id messages.ID) (n *node, entry string) {
	port := s.ports[0]
	s.ports = s.ports[1:]
	dir, err := os.MkdirTemp(s.dir, "")
	require.NoError(s.t, err)
	n = &node{
		cluster: s.cluster, program: program, id: id, dir: dir, api: fmt.Sprint("http://127.0.0.1:", port+1), healthPath: "/healthz",
		args: []string{"run", "--dir", dir, "--log-format", "json"}, http: &http.Transport{MaxIdleConnsPerHost: 16},
	}
	entry = s.save(n.do("keygen", "--id", fmt.Sprint(id), "--address", fmt.Sprint("127.0.0.1:", port), "--api", fmt.Sprint("127.0.0.1:", port+1)), n.path("entry"))
	n.token = strings.TrimSpace(n.read("api.token"))
	s.t.Cleanup(n.finish)
	return n, entry
}

func (s *changing) save(out output, path string) string {
	require.Zero(s.t, out.code, out.stderr)
	require.NoError(s.t, os.WriteFile(path, []byte(out.stdout), 0o600))
	return path
}

// plan replaces, adds or removes a member, and keeps n from 4 to 7.
func (s *changing) plan(round int) (next string, leaver, newcomer *node) {
	args := []string{"--next"}
	kind, n := round%3, len(s.nodes)
	if round >= 3 {
		kind = rand.N(3)
	}
	switch leaver = s.nodes[rand.N(n)]; {
	case kind == 2 && n > 4:
		args = append(args, "--remove", fmt.Sprint(leaver.id))
	case kind == 1 && n < 7 && s.lastID < 255:
		s.lastID += 1 + messages.ID(min(rand.N(3), int(254-s.lastID)))
		var entry string
		newcomer, entry = s.newcomer(s.lastID)
		leaver, args = nil, append(args, "--add", entry)
	default:
		var entry string
		newcomer, entry = s.newcomer(leaver.id)
		args = append(args, "--add", entry)
	}
	out := s.nodes[rand.N(n)].do("members", args...)
	if newcomer != nil {
		s.save(out, newcomer.path("cluster.toml"))
	}
	return s.save(out, filepath.Join(s.dir, "next.toml")), leaver, newcomer
}

// change has n−t members approve, and kills any of those that run meanwhile.
func (s *changing) change(round int) {
	next, leaver, newcomer := s.plan(round)
	all := slices.Clone(s.nodes)
	if newcomer != nil {
		all = append(all, newcomer)
		nodes{newcomer}.start()
	}
	s.locked(func() { s.running = all })
	var operators sync.WaitGroup
	defer operators.Wait()
	approvers, enough := rand.Perm(len(s.nodes)), messages.CommitteeOf(len(s.nodes)).Quorum()
	if newcomer == nil && messages.CommitteeOf(len(s.nodes)-1).Quorum() == enough && slices.Contains(approvers[:enough], slices.Index(s.nodes, leaver)) {
		enough++ // n−t of the new committee must have the file, and the leaver is none of those.
	}
	for _, i := range approvers[:enough] {
		operators.Go(func() {
			var out output
			for deadline := time.Now().Add(patience); time.Now().Before(deadline) && s.ctx.Err() == nil; {
				if out = all[i].do("approve", next); out.code == 0 || !strings.Contains(out.stderr, "does not answer") {
					break
				}
			}
			assert.Zero(s.t, out.code, out.stderr)
		})
	}
	for range 2 {
		pause(300 * time.Millisecond)
		victims := slices.Clone(all)
		rand.Shuffle(len(victims), func(i, j int) { victims[i], victims[j] = victims[j], victims[i] })
		if victims = victims[:1+rand.N(2)]; rand.N(4) == 0 {
			victims = all
		}
		victims.kill()
		s.killed += len(victims)
		victims.start()
	}
	for _, n := range all {
		eventually(s.t, func(c *assert.CollectT) {
			status, err := n.client().Status(s.ctx)
			require.NoError(c, err)
			e := status.Era
			assert.True(c, e.Era == uint64(round+2) && e.MayStop == (n == leaver) && e.Reported == (n != leaver), "node %d: %+v", n.id, e)
		})
	}
	operators.Wait()
	s.nodes = slices.DeleteFunc(slices.Clone(all), func(n *node) bool { return n == leaver })
	s.locked(func() { s.running = s.nodes })
	if leaver != nil {
		s.retire(leaver)
	}
}

func (s *changing) retire(leaver *node) {
	nodes{leaver}.kill()
	require.NotRegexp(s.t, "peer shunned|peer misbehaved", leaver.log())
	var api int
	if _, err := fmt.Sscanf(leaver.api, "http://127.0.0.1:%d", &api); err == nil && strings.HasPrefix(leaver.dir, s.dir) {
		s.ports = append(s.ports, api-1)
	}
	require.NoError(s.t, errors.Join(os.RemoveAll(leaver.path("eras")), os.RemoveAll(leaver.path("journal.db.logs"))))
}

// counts reads the log at every member, and returns how many callers' entries it has up to each index.
func (s *changing) counts() (count []int) {
	told := map[messages.Index]string{}
	appends := 0
	for _, op := range s.calls {
		if call := op.Input.(logCall); call.value != "" {
			told[call.index] = call.value
			appends++
		}
	}
	var first []messages.Entry
	for _, n := range s.nodes {
		var entries []messages.Entry
		for e, err := range n.client().Read(s.ctx, client.Query{From: 1, Sync: true}) {
			require.NoError(s.t, err)
			entries = append(entries, e)
		}
		if first == nil {
			first = entries
		}
		require.Equal(s.t, first, entries, "node %d", n.id)
	}
	count = []int{0}
	for i, e := range first {
		certificate, err := s.nodes[0].client().IsCertificate(s.ctx, e)
		require.NoError(s.t, err)
		if count = append(count, count[i]); !certificate {
			require.Equal(s.t, told[e.Index], string(e.Value), "entry %d is not what its caller was told", e.Index)
			count[i+1]++
		}
	}
	require.Equal(s.t, appends, count[len(first)], "entries are lost")
	return count
}

func TestSoakOfChanges(t *testing.T) {
	c := newCluster(t, 4, messages.CoinOptimistic)
	c.ctx = t.Context() // Each wait has a limit, but the whole has none.
	s := &changing{clients: clients{cluster: c}, began: time.Now(), dir: t.TempDir(), lastID: 63, running: c.nodes}
	const pairs = 9 // for 7 members and a newcomer, and one that has just been freed
	base := testkit.ReservePorts(t, 2*pairs)
	for i := range pairs {
		s.ports = append(s.ports, base+2*i)
	}
	firstFile := c.nodes[0].path("cluster.toml")
	c.nodes.start()
	s.start(4, s.call)
	for round := 0; round < *changes && !t.Failed(); round++ {
		s.awaitMore(10)
		s.change(round)
	}
	s.awaitMore(10)
	s.stop()

	count := s.counts()
	require.Equal(t, porcupine.Ok, porcupine.CheckOperationsTimeout(logModel(count), s.calls, patience))
	backup := filepath.Join(s.dir, "copy")
	out := s.nodes[len(s.nodes)-1].do("copy", backup)
	require.Zero(t, out.code, out.stderr)
	out = c.cli(nil, "verify", "--cluster", firstFile, backup)
	require.Regexp(t, fmt.Sprintf("^entries 1 to %d, .*\nwith the hand-overs up to era %d\n$", len(count)-1, *changes+1), out.stdout, out.stderr)
	for _, n := range s.nodes {
		require.NotRegexp(t, "peer shunned|peer misbehaved", n.log())
	}
	t.Logf("%d changes and %d kills in %v; %d calls, and %d entries", *changes, s.killed, time.Since(s.began).Round(time.Second), len(s.calls), len(count)-1)
}
