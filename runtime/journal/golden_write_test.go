package journal_test

import (
	"archive/zip"
	"bytes"
	"context"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
	"github.com/shunbft/shun/runtime/journal"
)

var update = flag.Bool("update", false, "write the golden stores of the newest format again; never once it is released")

// write crashes a committee later and later, until its stores hold all that they should.
func (g goldenLogs) write(t *testing.T) {
	var lacks []string
	for packets := int64(30); packets < 300; packets += 10 {
		dir := g.crash(t, packets)
		var packed bytes.Buffer
		archive := zip.NewWriter(&packed)
		require.NoError(t, archive.AddFS(os.DirFS(dir)))
		require.NoError(t, archive.Close())
		if lacks = g.lacks(t, dir); len(lacks) == 0 {
			require.NoError(t, os.WriteFile(g.file(), packed.Bytes(), 0o644))
			return
		}
	}
	require.Empty(t, lacks)
}

// lacks lists what the stores in a folder should hold, and do not. It changes them.
func (g goldenLogs) lacks(t *testing.T, dir string) (missing []string) {
	need := func(has bool, id int, what string) {
		if !has {
			missing = append(missing, fmt.Sprintf("store %d: %s", id, what))
		}
	}
	// The version of each kind's steps.
	versions := map[messages.Kind]byte{messages.KindSharing: 3, messages.KindCoin: 3, messages.KindEpoch: 3, messages.KindBatch: 3}
	if g.version == 2 {
		versions[messages.KindEpoch], versions[messages.KindBatch] = 4, 4
	}
	for i, path := range storesIn(dir) {
		blobs, err := filepath.Glob(path + ".logs/*.blob")
		require.NoError(t, err)
		need(len(blobs) > 0, i+1, "a blob file")

		store, err := journal.Open(path, goldenOwner(messages.ID(i+1)))
		require.NoError(t, err)
		need(store.Raised() == (i == 0), i+1, "the record of being raised, in the first alone")
		_, steps, err := store.Load()
		require.NoError(t, err)
		require.NoError(t, store.Close())
		found := map[messages.Kind]byte{}
		for _, step := range steps {
			found[messages.Kind(step.Key[0])] = step.Data[0]
		}
		for kind, version := range versions {
			need(found[kind] == version, i+1, fmt.Sprintf("a step of kind %d and version %d", kind, version))
		}
	}
	return missing
}

// failingLink passes as many packets as are left of a budget, and then says that it is spent.
type failingLink struct {
	runtime.Link
	budget *atomic.Int64
	spent  chan struct{}
}

func (l failingLink) Send(to messages.ID, p runtime.Packet) {
	if left := l.budget.Add(-1); left > 0 {
		l.Link.Send(to, p)
	} else if left == 0 {
		close(l.spent)
	}
}

// start runs so many of four processes, of which the survivors have stores.
func (g goldenLogs) start(t *testing.T, dir string, count messages.ID, link failingLink) (nodes []*runtime.Node, stop func()) {
	var network runtime.MemoryNetwork
	var stores []*journal.Store
	for id := messages.ID(1); id <= count; id++ {
		options := []runtime.Option{runtime.WithSharing(g.sharing)}
		if id <= survivors {
			store, err := journal.Open(storesIn(dir)[id-1], goldenOwner(id))
			require.NoError(t, err)
			stores, options = append(stores, store), append(options, runtime.WithJournal(store))
		}
		link.Link = network.Link(id)
		node, err := runtime.NewNode(nil, id, 4, link, options...)
		require.NoError(t, err)
		nodes = append(nodes, node)
	}
	require.NoError(t, stores[0].Raise())
	return nodes, func() {
		for _, node := range nodes {
			require.NoError(t, node.Close())
		}
		for _, store := range stores {
			require.NoError(t, store.Close())
		}
	}
}

// crash returns a folder of stores whose last work got so many packets far.
func (g goldenLogs) crash(t *testing.T, packets int64) string {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	dir, link := t.TempDir(), failingLink{budget: new(atomic.Int64), spent: make(chan struct{})}
	link.budget.Store(1 << 62)
	for _, path := range storesIn(dir) {
		require.NoError(t, journal.Create(path))
	}

	nodes, stop := g.start(t, dir, 4, link)
	logs := g.open(ctx, t, nodes)
	for i := 1; i <= goldenEntries; i++ {
		_, err := logs[i%4].AppendKeyed(ctx, fmt.Sprint(i), []byte(g.value(i)))
		require.NoError(t, err)
	}
	for _, s := range []messages.Sharing{opened, unopened} {
		_, err := nodes[s.Dealer-1].Share(ctx, s.Series, secretOf(s))
		require.NoError(t, err)
	}
	everywhere(t, nodes, func(n *runtime.Node) (messages.Secret, error) { return n.Reconstruct(ctx, opened) })
	everywhere(t, nodes, func(n *runtime.Node) (messages.Coin, error) { return n.Flip(ctx, openCoins.Name) })
	stop()

	// A start flushes, so that there are tables and blob files beside the write-ahead log.
	nodes, stop = g.start(t, dir, survivors, link)
	defer stop()
	logs = g.open(ctx, t, nodes)
	everywhere(t, nodes, func(n *runtime.Node) (messages.Set, error) { return n.CloseSeries(ctx, seriesOf(opened)) })

	link.budget.Store(packets)
	for i, node := range nodes {
		logs[i].Submit("", textOf(node.ID()))
		brief, cancel := context.WithTimeout(ctx, time.Millisecond)
		_, err := node.Flip(brief, openCoins.Name)
		cancel()
		require.ErrorIs(t, err, context.DeadlineExceeded)
	}
	select {
	case <-link.spent:
	case <-ctx.Done():
		require.FailNow(t, "the work took fewer packets")
	}
	everywhere(t, nodes, func(n *runtime.Node) (messages.Status, error) { return n.Status(ctx) }) // all is committed
	return dir
}
