package copies_test

import (
	"bytes"
	"context"
	"crypto/sha256"
	"flag"
	"fmt"
	"iter"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/powercut"
	"github.com/shunbft/shun/internal/proofs/copies"
	"github.com/shunbft/shun/internal/proofs/files"
	"github.com/shunbft/shun/internal/proofs/files/filestest"
	"github.com/shunbft/shun/internal/proofs/prooftest"
	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/messages"
)

var four = prooftest.NewCluster("a", 1, 2, 3, 200)

func update(t testing.TB, to files.Folder, from copies.Source) copies.Summary {
	t.Helper()
	summary, err := copies.Update(t.Context(), to, four.Trust(), from, copies.Options{Gap: true})
	require.NoError(t, err)
	return summary
}

// requireCopy checks a copy, and that it has the log's entries, but for its gaps.
func requireCopy(t testing.TB, in files.Reader, l *prooftest.Log, from messages.Index) copies.Summary {
	t.Helper()
	c, err := copies.Open(in, four.Trust())
	require.NoError(t, err)
	want := slices.DeleteFunc(slices.Clone(l.All[:c.Head.Statement.Size]), func(e messages.Entry) bool {
		return e.Index < from || slices.ContainsFunc(c.Gaps, func(g copies.Gap) bool { return g.First <= e.Index && e.Index <= g.Last })
	})
	for e, err := range c.Entries(t.Context(), from) {
		if err != nil || e.Index != want[0].Index || e.Origin != want[0].Origin || !bytes.Equal(e.Value, want[0].Value) {
			t.Fatalf("entry %d: %v", want[0].Index, err)
		}
		want = want[1:]
	}
	require.Empty(t, want)
	return c.Summary
}

func contents(t testing.TB, in *filestest.Folder) map[string]string {
	all := map[string]string{}
	for _, name := range in.Files() {
		data, err := files.Read(in, name, 4<<20)
		require.NoError(t, err)
		all[name] = string(data)
	}
	return all
}

func TestACopyInStepsIsTheCopyAtOnce(t *testing.T) {
	l, steps := prooftest.NewLog(four), filestest.New(t)
	for _, size := range []int{0, 1, 2, 255, 256, 257, 260, 263, 65_535, 65_536, 65_537, 65_540} {
		if size == 260 || size == 263 {
			l.Append(nil)
			l.Append(bytes.Repeat([]byte{7}, messages.MaxPayload))
		}
		summary := update(t, steps, l.Grow(size))
		require.Equal(t, summary, requireCopy(t, steps, l, messages.Index(max(size-300, 0))))
		require.EqualValues(t, size, summary.Head.Statement.Size)
	}
	once := filestest.New(t)
	update(t, once, l)
	require.Empty(t, requireCopy(t, once, l, 0).Gaps)
	a, b := contents(t, steps), contents(t, once)
	for _, older := range []string{"tile/0/256.p/1", "tile/entries/256.p/1", "manifest/65540"} {
		require.Contains(t, a, older)
		delete(a, older)
		delete(b, older)
	}
	require.True(t, fmt.Sprint(a) == fmt.Sprint(b), "%v\n%v", steps.Files(), once.Files()) //nolint:testifylint // a diff of them would be huge
}

// varied returns a copy with every kind of file.
func varied(t testing.TB) (*filestest.Folder, *prooftest.Log) {
	l, folder := prooftest.NewLog(four), filestest.New(t)
	update(t, folder, l.Grow(3))
	l.Kept, l.Checkpoint, l.Holders = 255, &messages.Checkpoint{Index: 254, Snapshot: []byte("state"), Keys: []byte("keys")}, []messages.ID{1, 2, 3}
	update(t, folder, l.Grow(257))
	update(t, folder, l.Grow(259))
	return folder, l
}

func TestAnyFlippedBitMissingFileOrCutFileIsNamed(t *testing.T) {
	folder, l := varied(t)
	summary := requireCopy(t, folder, l, 0)
	require.Equal(t, []copies.Gap{{First: 4, Last: 254}}, summary.Gaps)
	require.True(t, summary.Agreed)
	require.Len(t, folder.Files(), 16)
	for name, text := range contents(t, folder) {
		refused := func(what string) {
			_, err := copies.Check(t.Context(), folder, four.Trust())
			require.ErrorContains(t, err, name, what)
		}
		spoil := func(data []byte, what string) {
			require.NoError(t, files.Write(folder, name, data))
			refused(what)
		}
		// Every byte of the head and of short files, and a sample of the others.
		step := 1
		if name != "checkpoint" {
			step += len(text) / 16
		}
		for i := 0; i < len(text); i += step {
			flipped := []byte(text)
			flipped[i] ^= 1 << (i % 8)
			spoil(flipped, fmt.Sprint("a bit of byte ", i))
			if i%16 == 0 || text[i-1] == '\n' {
				spoil([]byte(text[:i]), fmt.Sprint("cut at ", i))
			}
		}
		spoil([]byte(text[:len(text)-1]), "cut")
		spoil([]byte(text+"\n"), "longer")
		require.NoError(t, folder.RemoveAll(name))
		refused("missing")
		require.NoError(t, files.Write(folder, name, []byte(text)))
	}
	requireCopy(t, folder, l, 0)
}

func TestRandomUpdatesAndGapsLeaveNoFileUnchecked(t *testing.T) {
	for seed := range uint64(4) {
		r := rand.New(rand.NewPCG(seed, 0))
		l, folder := prooftest.NewLog(four), filestest.New(t)
		l.Start = 1 + messages.Index(seed%2)*70
		for range 8 {
			l.Grow(len(l.All) + []int{0, 1, 30, 256 - len(l.All)%256, 300}[r.IntN(5)])
			if r.IntN(3) == 0 {
				l.Kept = max(l.Kept, l.Start+messages.Index(max(len(l.All)-r.IntN(3)*10, 0)))
			}
			require.Equal(t, update(t, folder, l), requireCopy(t, folder, l, 0))
		}
		require.Zero(t, check(t, folder).Strays)
		for name, text := range contents(t, folder) {
			require.NoError(t, folder.RemoveAll(name))
			_, err := copies.Check(t.Context(), folder, four.Trust())
			require.ErrorContains(t, err, name+" is missing", "seed %d", seed)
			require.NoError(t, files.Write(folder, name, []byte(text)))
		}
	}
}

func TestAGapMustBeAskedFor(t *testing.T) {
	l, folder := prooftest.NewLog(four).Grow(10), filestest.New(t)
	update(t, folder, l)
	l.Grow(20).Kept = 12
	_, err := copies.Update(t.Context(), folder, four.Trust(), l, copies.Options{})
	require.ErrorIs(t, err, copies.ErrGap)
	require.ErrorContains(t, err, "11 to 11")
	l.Kept = 11
	summary, err := copies.Update(t.Context(), folder, four.Trust(), l, copies.Options{})
	require.NoError(t, err)
	require.Empty(t, summary.Gaps)
}

func TestAHeadThatDoesNotExtendTheCopysIsRefused(t *testing.T) {
	l, folder := prooftest.NewLog(four).Grow(600), filestest.New(t)
	update(t, folder, l)
	before := contents(t, folder)
	for _, at := range []int{0, 299, 550} {
		for _, size := range []int{560, 600, 900} {
			fork := prooftest.NewLog(four).Grow(at)
			fork.Append([]byte("other"))
			_, err := copies.Update(t.Context(), folder, four.Trust(), fork.Grow(size), copies.Options{})
			require.ErrorIs(t, err, copies.ErrFork)
		}
	}
	require.EqualValues(t, 600, update(t, folder, prooftest.NewLog(four).Grow(300)).Head.Statement.Size, "a source that is only behind")
	other := prooftest.NewLog(prooftest.NewCluster("b", 1, 2, 3, 4)).Grow(700)
	for _, trust := range []prooftest.Cluster{four, other.Cluster} {
		_, err := copies.Update(t.Context(), folder, trust.Trust(), other, copies.Options{})
		require.ErrorContains(t, err, "another cluster")
	}
	require.Equal(t, before, contents(t, folder))
}

type liar struct {
	*prooftest.Log
	entry func(*messages.Entry) bool
	tile  tiles.Tile
}

func (l liar) Tile(ctx context.Context, t tiles.Tile) ([]byte, error) {
	data, err := l.Log.Tile(ctx, t)
	if t == l.tile {
		data = slices.Clone(data)
		data[9] ^= 1
	}
	return data, err
}

func (l liar) Entries(ctx context.Context, first, last messages.Index) iter.Seq2[messages.Entry, error] {
	return func(yield func(messages.Entry, error) bool) {
		for e, err := range l.Log.Entries(ctx, first, last) {
			if e.Index == 400 && l.entry != nil && !l.entry(&e) || !yield(e, err) {
				return
			}
		}
	}
}

func TestALyingSourceLeavesTheCopyAsItWas(t *testing.T) {
	l, folder := prooftest.NewLog(four).Grow(10), filestest.New(t)
	update(t, folder, l)
	l.Grow(600)
	for _, source := range []liar{
		{Log: l, entry: func(e *messages.Entry) bool { e.Value = []byte("entry 401"); return true }},
		{Log: l, entry: func(e *messages.Entry) bool { e.Origin++; return true }},
		{Log: l, entry: func(e *messages.Entry) bool { e.Index++; return true }},
		{Log: l, entry: func(*messages.Entry) bool { return false }},
		{Log: l, tile: tiles.Tile{Level: tiles.Entries, N: 1, W: 256}},
		{Log: l, tile: tiles.Tile{Level: 1, W: 2}},
	} {
		_, err := copies.Update(t.Context(), folder, four.Trust(), source, copies.Options{})
		require.ErrorContains(t, err, "the source")
		require.EqualValues(t, 10, requireCopy(t, folder, l, 0).Head.Statement.Size)
	}
	update(t, folder, l)
	requireCopy(t, folder, l, 0)
}

func TestACheckpointThatTPlusOneSignedGivesWayOnlyToAnother(t *testing.T) {
	l, folder := prooftest.NewLog(four).Grow(10), filestest.New(t)
	for _, step := range []struct {
		offered messages.Index
		holders []messages.ID
		kept    messages.Index
		agreed  bool
	}{
		{1 << 50, []messages.ID{3}, 1 << 50, false},
		{5, []messages.ID{1}, 5, false},
		{4, []messages.ID{1, 2}, 4, true},
		{6, []messages.ID{1}, 4, true},
		{2, []messages.ID{1, 2}, 4, true},
		{6, []messages.ID{1, 2}, 6, true},
	} {
		l.Checkpoint, l.Holders = &messages.Checkpoint{Index: step.offered, Snapshot: []byte("s")}, step.holders
		update(t, folder, l)
		summary := requireCopy(t, folder, l, 0)
		require.Equal(t, step.kept, summary.State.Statement.Index)
		require.Equal(t, step.agreed, summary.Agreed)
		names, _ := folder.List("state")
		require.Len(t, names, 1)
	}
}

var every = flag.Int("every", 5, "the power cuts' test goes on from one in so many")

func TestPowerCuts(t *testing.T) {
	if testing.Short() {
		t.Skip("it tries many cases, one after another")
	}
	l, folder := prooftest.NewLog(four), filestest.New(t)
	var cuts []powercut.Image
	before, total := -1, 0
	folder.BeforeEach(func() { cuts = append(cuts, folder.Crash(total+len(cuts))) })
	for i, size := range []int{3, 5, 5, 300, 600} {
		l.Grow(size).Checkpoint, l.Holders = &messages.Checkpoint{Index: messages.Index(i + 1)}, []messages.ID{1, 2}
		if size == 600 {
			l.Kept = 590
		}
		update(t, folder, l)
		require.EqualValues(t, size, requireCopy(t, folder.Synced(), l, 0).Head.Statement.Size, "an update that has returned is on disk")
		for at := i % *every; at < len(cuts); at += *every {
			cut := filestest.From(t, cuts[at])
			if before >= 0 || slices.Contains(cut.Files(), "checkpoint") {
				require.Contains(t, []int{before, size}, int(requireCopy(t, cut, l, 0).Head.Statement.Size))
			}
			marked := slices.Contains(cut.Files(), "unfinished")
			update(t, cut, l)
			if marked {
				require.Empty(t, check(t, cut).Stray)
			}
			require.EqualValues(t, size, requireCopy(t, cut.Synced(), l, 0).Head.Statement.Size)
		}
		before, total, cuts = size, total+len(cuts), nil
	}
	require.Greater(t, total, 100)
}

func TestACopyCanBeReadWhileItIsUpdated(t *testing.T) {
	l, folder := prooftest.NewLog(four).Grow(300), filestest.New(t)
	update(t, folder, l)
	c, err := copies.Open(folder, four.Trust())
	require.NoError(t, err)
	update(t, folder, l.Grow(900))
	count := 0
	for _, err := range c.Entries(t.Context(), 0) {
		require.NoError(t, err)
		count++
	}
	require.Equal(t, 300, count)
}

func TestNothingLeavesTheFolder(t *testing.T) {
	dir, outside := t.TempDir(), t.TempDir()
	folder, err := files.Open(dir, 0o700)
	require.NoError(t, err)
	defer func() { require.NoError(t, folder.Close()) }()
	l := prooftest.NewLog(four).Grow(3)
	_, err = copies.Update(t.Context(), folder, four.Trust(), hangUp{l}, copies.Options{})
	require.Error(t, err)
	for name, cause := range map[string]string{"values": "symbolic link", "node.key": "neither empty nor a copy"} {
		require.NoError(t, os.Symlink(outside, filepath.Join(dir, name)))
		_, err = copies.Update(t.Context(), folder, four.Trust(), l, copies.Options{})
		require.Error(t, err)
		require.Regexp(t, cause, err.Error())
		require.NoError(t, os.Remove(filepath.Join(dir, name)))
	}
	written, err := os.ReadDir(outside)
	require.NoError(t, err)
	require.Empty(t, written)

	update(t, folder, l)
	require.NoError(t, files.Write(folder, "manifest/3", sealed("{\n  \"first\": 0,\n  \"older\": [\n    \"../../x\"\n  ]\n}\n")))
	_, err = copies.Check(t.Context(), folder, four.Trust())
	require.ErrorContains(t, err, "no older tile")
}

func sealed(body string) []byte {
	return fmt.Appendf(nil, "shun copy 1 %x\n%s", sha256.Sum256([]byte(body)), body)
}

// Whatever one file holds, a copy that passes has the log's entries, or owns up to a gap.
func FuzzCopy(f *testing.F) {
	folder, l := varied(f)
	names, all := folder.Files(), contents(f, folder)
	for i, name := range names {
		if text := all[name]; strings.HasPrefix(name, "manifest/") {
			_, body, _ := strings.Cut(text, "\n")
			f.Add(uint8(i), []byte(body))
		} else if len(text) < 1000 {
			f.Add(uint8(i), []byte(text))
		}
	}
	f.Fuzz(func(t *testing.T, which uint8, data []byte) {
		name := names[int(which)%len(names)]
		defer func() { require.NoError(t, files.Write(folder, name, []byte(all[name]))) }()
		if strings.HasPrefix(name, "manifest/") {
			data = sealed(string(data))
		}
		require.NoError(t, files.Write(folder, name, data))
		if _, err := copies.Check(t.Context(), folder, four.Trust()); err == nil {
			requireCopy(t, folder, l, 0)
		}
	})
}
