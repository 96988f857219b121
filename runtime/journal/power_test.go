package journal

import (
	"bytes"
	"compress/gzip"
	"flag"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/internal/keys"
	"github.com/shunbft/shun/internal/powercut"
)

// A run also depends on the timing of Pebble's goroutines, so a seed may need several tries.
var (
	powerCuts = flag.Int("power.cuts", 200, "the least number of crashes to simulate")
	powerSeed = flag.Uint64("power.seed", 1, "the first seed for those")
)

var powerKeys = []string{
	"a", "b", epochKey, "\x07log/2", "\x08log/1/1", "\x06log",
	archiveKey("h"), archiveKey("p", 1), archiveKey("p", 2), archiveKey("c", 1, 0),
}

func blankCut(t *testing.T) cut {
	main, err := os.ReadFile(created(t))
	require.NoError(t, err)
	return cut{main: main, allowed: []contents{{results: map[string][]byte{}}}}
}

// restart opens the store that a cut has left, and checks what it holds.
func (c cut) restart(t *testing.T, dir string, watch *cutter) (*Store, contents) {
	disk, err := powercut.New(dir, c.logs)
	require.NoError(t, err)
	path := filepath.Join(dir, "journal.db")
	require.NoError(t, os.WriteFile(path, c.main, 0o600))
	if watch != nil {
		watch.disk, watch.path, watch.now = disk, path, cut{main: c.main, allowed: c.allowed, phase: "opening"}
		disk.Before = watch.before
	}
	s, err := openOn(powerFS{vfs.Default, disk, dir}, path, owner, 0)
	require.NoError(t, err, "%v", c)
	s.db.NoSync = true
	have := read(t, s, powerKeys)
	require.True(t, slices.ContainsFunc(c.allowed, func(want contents) bool { return reflect.DeepEqual(want, have) }),
		"%v: it holds neither what had returned, nor that and the commit under way", c)
	return s, have
}

func (c cut) check(t *testing.T, dir string) {
	s, _ := c.restart(t, dir, nil)
	require.NoError(t, s.Commit(dmm.Batch{Steps: entries(epochKey, "step")}), "%v", c)
	require.NoError(t, s.Close(), "%v", c)
	require.NoError(t, os.RemoveAll(dir))
}

func (c contents) with(b dmm.Batch) contents {
	c.steps, c.results, c.listed = slices.Clone(c.steps), maps.Clone(c.results), slices.Clone(c.listed)
	c.apply(b)
	maps.DeleteFunc(c.results, func(_ string, data []byte) bool { return string(data) == dmm.Tombstone })
	rank := map[bool]int{true: 1}
	slices.SortStableFunc(c.steps, func(a, b dmm.Entry) int { return rank[keys.OfLog(a.Key)] - rank[keys.OfLog(b.Key)] })
	return c
}

// user makes batches whose values look like what a store keeps for itself.
type user struct {
	r     *rand.Rand
	sizes []int
	// golden is a main file with open scopes, and so has bbolt's pages and the wire's packets.
	golden []byte
}

func goldenFile(t *testing.T) []byte {
	packed, err := os.ReadFile("testdata/format1-open-1.db.gz")
	require.NoError(t, err)
	unpacker, err := gzip.NewReader(bytes.NewReader(packed))
	require.NoError(t, err)
	data, err := io.ReadAll(unpacker)
	require.NoError(t, err)
	return data
}

func (u user) pattern(s *Store) []byte {
	var log uint32
	var next uint64
	if s.logStore != nil {
		log, next = uint32(walNumber(filepath.Base(s.logStore.wal()))), s.logStore.mark.Commits+1
	}
	switch u.r.IntN(8) {
	case 0:
		return forgedChunk(1, 0, nil)
	case 1:
		return forgedChunk(1, 0, forgedBatch(next))
	case 2:
		return forgedChunk(fullChunk, log, forgedBatch(next+1))
	case 3:
		return u.golden[u.r.IntN(len(u.golden)/4096)*4096:]
	case 4:
		files, _ := filepath.Glob(s.path + logSuffix + "/*")
		data, _ := os.ReadFile(append(files, s.path)[u.r.IntN(len(files)+1)]) // Pebble may have removed it.
		return append(data, 0)
	case 5:
		return fmt.Append(nil, u.r.Int())
	}
	return crcNeutral(64)
}

func (u user) entry(s *Store) dmm.Entry {
	key, size := powerKeys[u.r.IntN(len(powerKeys))], 1+u.r.IntN(u.sizes[u.r.IntN(len(u.sizes))])
	if !keys.OfLog(key) {
		size = 1 + size%9000
	}
	pattern := u.pattern(s)
	return dmm.Entry{Key: key, Data: bytes.Repeat(pattern, size/len(pattern)+1)[:size]}
}

func (u user) batch(s *Store) (b dmm.Batch) {
	for range 1 + u.r.IntN(2) {
		b.Steps = append(b.Steps, u.entry(s))
	}
	if b.Results = []dmm.Entry{u.entry(s)}; keys.OfLog(b.Results[0].Key) && u.r.IntN(3) == 0 {
		b.Results[0].Data = []byte(dmm.Tombstone)
	}
	if u.r.IntN(4) == 0 {
		b.State, b.List = fmt.Append(nil, u.r.Int()), []string{"a"}
	}
	return b
}

// live starts from a cut, commits, stops, and returns the cuts that were taken on the way.
func (u user) live(t *testing.T, from cut, commits int, times func(*rand.Rand, string) int) []cut {
	dir, watch := t.TempDir(), &cutter{r: rand.New(rand.NewPCG(u.r.Uint64(), 0)), times: times}
	s, have := from.restart(t, dir, watch)
	for range commits {
		b, phase := u.batch(s), "committing"
		if s.logStore == nil {
			phase = "adding the log store"
		}
		next := have.with(b)
		watch.enter(phase, have, next)
		require.NoError(t, s.Commit(b))
		have = next
		if watch.enter("reclaiming", have); s.logStore != nil && u.r.IntN(6) == 0 {
			s.logStore.awaitReclaim()
			s.logStore.reclaimer.recent, s.logStore.reclaimer.unswept = 0, quietWaste
			require.NoError(t, s.upkeep()) // Its job runs beside the next commits.
		}
	}
	watch.enter("closing", have)
	require.NoError(t, s.Close())
	watch.enter("closed", have)
	require.NoError(t, os.RemoveAll(dir))
	return watch.cuts
}

// oneIn takes cuts at random, and most where a commit is written but not yet synced.
func oneIn(odds int) func(*rand.Rand, string) int {
	return func(r *rand.Rand, at string) int {
		weight := map[string]int{"sync log": 12, atMainFile: 12, "write sst": 1, "write blob": 1}[at]
		if weight == 0 {
			weight = 3
		}
		if r.IntN(3*odds) < weight {
			return 1
		}
		return 0
	}
}

func TestNoCrashLosesACommitOrStopsAStore(t *testing.T) {
	skipIfShort(t)
	dir, golden, counts, total := t.TempDir(), goldenFile(t), map[string]int{}, 0
	for seed := *powerSeed; total < *powerCuts; seed++ {
		t.Logf("seed %d", seed)
		r, from := rand.New(rand.NewPCG(seed, 0)), blankCut(t)
		for life := range 4 { // Each starts from a cut in the last.
			u, commits, odds := user{r, []int{100, 100, 3000, 40000, 120000}, golden}, r.IntN(30), 20
			if seed%16 == 0 && life == 1 { // Pebble then flushes and compacts unasked.
				u.sizes, commits, odds = []int{100, 3000, 40000, 600000, 4 << 20}, 60, 200
			}
			cuts := u.live(t, from, commits, oneIn(odds))
			for _, c := range cuts {
				c.check(t, dir)
				counts[c.phase]++
				counts[c.at]++
			}
			if total += len(cuts); len(cuts) > 0 {
				from = cuts[r.IntN(len(cuts))]
			}
		}
	}
	t.Logf("%d crashes: %v", total, counts)
	for _, kind := range []string{"opening", "adding the log store", "committing", "reclaiming", "sync log", atMainFile} {
		require.Positive(t, counts[kind], kind)
	}
}

// Each start makes a new manifest, and moves the marker to it.
func TestAStartSurvivesAFoldersChangesInAnyOrder(t *testing.T) {
	skipIfShort(t)
	u, dir := user{rand.New(rand.NewPCG(1, 0)), []int{100}, goldenFile(t)}, t.TempDir()
	always := func(op string, times int) func(*rand.Rand, string) int {
		return func(_ *rand.Rand, at string) int { return map[string]int{op: times}[at] }
	}
	stopped := u.live(t, blankCut(t), 5, always("return", 1))
	cuts := u.live(t, stopped[len(stopped)-1], 0, always("syncdir journal", 12))
	require.NotEmpty(t, cuts)
	for _, c := range cuts {
		c.check(t, dir)
	}
}
