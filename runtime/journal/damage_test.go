package journal

import (
	"bytes"
	"fmt"
	"os"
	"testing"

	"github.com/stretchr/testify/require"
	bolt "go.etcd.io/bbolt"

	"github.com/shunbft/shun/actors/dmm"
)

// sample is a closed store with branch pages, overflow pages, and buckets both
// inline and nested.
type sample struct {
	path  string
	file  []byte // up to the last page in use
	keys  []string
	holds contents
}

func newSample(t *testing.T) sample {
	t.Helper()
	x := sample{path: created(t)}
	s := opened(t, x.path)
	for turn := range 3 {
		b := dmm.Batch{State: []byte{byte(turn)}, Steps: []dmm.Entry{{Key: "open", Data: make([]byte, 1500)}}}
		for i := range 8 {
			key := fmt.Sprintf("name%d%d", turn, i)
			x.keys, b.List = append(x.keys, key), append(b.List, key)
			b.Results = append(b.Results, dmm.Entry{Key: key, Data: bytes.Repeat([]byte(key), 40)})
		}
		if turn == 0 {
			b.Results[0].Data = make([]byte, largeRecord)
		}
		require.NoError(t, s.Commit(b))
	}
	x.holds = read(t, s, x.keys)
	require.NoError(t, s.db.View(func(tx *bolt.Tx) (err error) {
		require.Positive(t, tableResults.in(tx).Stats().BranchPageN)
		x.file, err = os.ReadFile(x.path)
		x.file = x.file[:tx.Size()]
		return err
	}))
	require.NoError(t, s.Close())
	return x
}

// refused reports whether a file is refused as damaged. If it is not, then the
// damage must have missed everything in use.
func (x sample) refused(t *testing.T, file []byte, what string) bool {
	t.Helper()
	// Rewriting in place is much faster than truncating first.
	f, err := os.OpenFile(x.path, os.O_WRONLY, 0)
	require.NoError(t, err)
	_, err = f.Write(file)
	require.NoError(t, err)
	require.NoError(t, f.Truncate(int64(len(file))))
	require.NoError(t, f.Close())

	s, err := Open(x.path, owner)
	if err != nil {
		require.ErrorIs(t, err, ErrDamaged, what)
		return true
	}
	require.Equal(t, x.holds, read(t, s, x.keys), what)
	require.NoError(t, s.Close())
	return false
}

func TestFlippedBitIsRefusedOrHarmless(t *testing.T) {
	skipIfShort(t)
	x, refused := newSample(t), 0
	for at := range x.file {
		// Try every byte of the headers and first pointers, and a sample of the rest.
		if at%os.Getpagesize() >= 80 && at%61 != 0 {
			continue
		}
		file := bytes.Clone(x.file)
		file[at] ^= 1 << (at % 3)
		if x.refused(t, file, fmt.Sprint("byte ", at)) {
			refused++
		}
	}
	require.Greater(t, refused, 300)
}

func TestLostOrMisplacedPageIsRefusedOrHarmless(t *testing.T) {
	skipIfShort(t)
	x, size := newSample(t), os.Getpagesize()
	for at := 0; at < len(x.file); at += size {
		require.True(t, x.refused(t, x.file[:at], "cut"), "cut at %d", at)

		file := bytes.Clone(x.file)
		clear(file[at : at+size])
		refused := x.refused(t, file, fmt.Sprint("zeros at ", at))
		require.True(t, refused || at >= 2*size, "without a meta page, bbolt would go back one commit")

		copy(file[at:at+size], x.file[(at+size)%len(x.file):])
		x.refused(t, file, fmt.Sprint("next page at ", at))
	}
}

func TestWellFormedChangesAreRefused(t *testing.T) {
	put := func(t table, key string, data []byte) func(*bolt.Tx) error {
		record, _ := t.wrap([]byte(key), data)
		return func(tx *bolt.Tx) error { return t.in(tx).Put([]byte(key), record) }
	}
	for name, c := range map[string]struct {
		change func(*bolt.Tx) error
		want   error
	}{
		"lost result":  {func(tx *bolt.Tx) error { return tableResults.in(tx).Delete([]byte("name11")) }, ErrDamaged},
		"lost step":    {func(tx *bolt.Tx) error { return tableSteps.in(tx).Delete(number(2)) }, ErrDamaged},
		"lost seal":    {func(tx *bolt.Tx) error { return tableMeta.in(tx).Delete([]byte(keySeal)) }, ErrDamaged},
		"lost table":   {func(tx *bolt.Tx) error { return tx.DeleteBucket([]byte(tableListed)) }, ErrDamaged},
		"older state":  {put(tableMeta, keyState, []byte{0}), ErrDamaged},
		"later format": {put(tableMeta, keyFormat, number(thirdFormat+1)), ErrFormat},
		"moved record": {func(tx *bolt.Tx) error {
			results := tableResults.in(tx)
			return results.Put([]byte("name11"), bytes.Clone(results.Get([]byte("name12"))))
		}, ErrDamaged},
	} {
		t.Run(name, func(t *testing.T) {
			x := newSample(t)
			db, err := openBolt(x.path, false)
			require.NoError(t, err)
			require.NoError(t, db.Update(c.change))
			require.NoError(t, db.Close())

			_, err = Open(x.path, owner)
			require.ErrorIs(t, err, c.want)
		})
	}
}

func TestDamageWhileOpenIsAnError(t *testing.T) {
	calls := map[string]func(*Store) error{
		"Commit": func(s *Store) error { return s.Commit(dmm.Batch{State: []byte("s")}) },
		"Result": func(s *Store) error { _, err := s.Result("name11"); return err },
	}
	for name, call := range calls {
		for _, pages := range []int{0, 2} {
			t.Run(fmt.Sprint(name, " with ", pages, " pages"), func(t *testing.T) {
				x := newSample(t)
				s := opened(t, x.path)
				require.NoError(t, os.Truncate(x.path, int64(pages*os.Getpagesize())))
				require.ErrorIs(t, call(s), ErrDamaged)
			})
		}
	}
}
