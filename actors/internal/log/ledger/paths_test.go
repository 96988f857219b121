package ledger_test

import (
	"bytes"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/log/ledger"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

var pathSeeds = flag.Int("seeds", 48, "how many seeds TestEveryPathLeadsToTheSameBytes runs; past 48, one in 16 has the real limits")

// paths is one log as it was committed, as it was reopened, as it was fetched, and as it was skipped.
type paths struct {
	*testing.T
	*rand.Rand
	live, reopened, fetched, skipped *fixture
	skips                            int
}

func TestEveryPathLeadsToTheSameBytes(t *testing.T) {
	skips := 0
	for seed := range *pathSeeds {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			p := &paths{T: t, Rand: rand.New(rand.NewPCG(uint64(seed), 7))}
			config := messages.LogConfig{
				Keep: []uint64{0, 1, 50}[p.IntN(3)], CheckpointEpochs: uint64(1 + p.IntN(5)),
				Snapshots: p.IntN(2) == 0, Version: messages.LogVersion(1 + p.IntN(2)),
			}
			limits := probe.Limits{PieceBytes: 200, ChunkBytes: 150, PageBytes: 500, BatchKeys: 8, RetryRows: 10, RetryEpochs: 2, TurnBytes: 400, TurnKeys: 5}
			if seed >= 48 && seed%16 == 0 {
				limits = probe.Limits{}
			}
			p.live, p.reopened, p.fetched, p.skipped = openWithin(config, limits), openWithin(config, limits), openWithin(config, limits), openWithin(config, limits)
			if p.IntN(3) == 0 {
				p.start()
			}
			for range 25 {
				p.epoch()
			}
			skips += p.skips
		})
	}
	assert.Greater(t, skips, *pathSeeds)
}

func (p *paths) start() {
	old := open(messages.LogConfig{CheckpointEpochs: 1})
	old.commit(1, item("a", "\x00"), item("b", "\x01"))
	start := old.Latest()
	for _, f := range []*fixture{p.live, p.reopened, p.fetched, p.skipped} {
		f.Start(&start)
		f.settle()
	}
}

// hostile returns a batch that is near some limit, on either side.
func (p *paths) hostile() (batch []byte) {
	limits, near := p.live.Limits(), func(limit int) int { return max(limit-1+p.IntN(3), 0) }
	add := func(key string, value []byte) {
		if p.live.Version() == 1 {
			batch = wire.AppendItem(batch, key, value)
		} else {
			batch = wire.AppendStampedItem(batch, key, wire.Epoch(p.Uint64N(uint64(p.live.At().Epoch)+3)), value)
		}
	}
	switch kind := p.IntN(12); {
	case kind == 0:
	case kind == 1:
		return bytes.Repeat([]byte{0xff}, []int{1, near(limits.PieceBytes), 2 * limits.PieceBytes}[p.IntN(3)])
	case kind == 2:
		add(string(make([]byte, near(messages.MaxKey))), nil)
	case kind == 3:
		add("", make([]byte, limits.PieceBytes/(1+p.IntN(2))-p.IntN(30)))
	case kind == 4: // a value that is a stored record
		add("", p.live.stored.records["h"])
	case kind <= 7:
		from, step := p.IntN(3*limits.RetryRows), p.IntN(2)
		for i := range near(limits.BatchKeys) {
			add(fmt.Sprint(from+i*step), nil)
		}
	case kind == 8 && p.live.limits == (probe.Limits{}):
		add("k", make([]byte, near(messages.MaxPayload)))
	case kind == 9 && p.live.limits == (probe.Limits{}):
		return make([]byte, 2*near(wire.MaxBatchEntries))
	default:
		for range p.IntN(5) {
			add([]string{"", "a", "b"}[p.IntN(3)], []byte{byte(p.IntN(3))})
		}
	}
	return batch
}

func (p *paths) snapshot(f *fixture) {
	chunk, index := f.Limits().ChunkBytes, f.At().Index
	f.snapshot(bytes.Repeat([]byte{byte(index)}, []int{0, 1, chunk, chunk + 1, 2 * chunk, 5 * chunk}[index%6]))
}

func (p *paths) epoch() {
	cut, before := slices.Clone(p.live.At().Cut), p.live.At().Index
	for origin := range cut {
		cut[origin] += []uint64{0, 0, 1, 1, 2, wire.BatchWindow}[p.IntN(5+p.IntN(8)/7)]
	}
	var batches []ledger.Batch
	for _, origin := range p.live.Order(cut) {
		batches = append(batches, ledger.Batch{Origin: origin, Data: p.hostile()})
	}
	require.Equal(p, p.live.Commit(cut, batches, 1), p.reopened.Commit(cut, batches, 1))
	if p.IntN(2) == 0 {
		p.reopened.reopen()
	}
	p.snapshot(p.live)
	p.snapshot(p.reopened)
	p.fetched.pull(p.live, func() { p.snapshot(p.fetched) })
	switch claimed := p.live.claimed(); {
	case p.IntN(2) == 0:
	case len(claimed) > 0 && claimed[len(claimed)-1] > p.skipped.At().Epoch:
		p.skipped.skip(p.live, claimed[len(claimed)-1])
		p.skipped.reopen()
		p.skips++
	default:
		p.skipped.pull(p.live, func() { p.snapshot(p.skipped) })
	}
	for _, f := range []*fixture{p.reopened, p.fetched, p.skipped} {
		p.compare(f, before+1)
		f.trim()
	}
}

func (p *paths) compare(f *fixture, from messages.Index) {
	if first, _ := f.First(); f.At().Epoch == p.live.At().Epoch {
		require.Equal(p, p.live.At(), f.At())
		require.Equal(p, p.live.entries(max(from, first)), f.entries(max(from, first)))
	} else {
		require.Same(p, p.skipped, f)
	}
	for key, data := range f.stored.records {
		if key[0] == 'p' {
			require.Equal(p, p.live.stored.records[key], data)
		}
	}
	for _, c := range f.Claimed() {
		if theirs, ok := p.live.Holds(c.Epoch); ok {
			require.Equal(p, theirs.Digest, c.Digest)
			require.Equal(p, p.live.fetch(c.Epoch, 0), f.fetch(c.Epoch, 0))
		}
	}
}

func TestAFetchedEpochThatDoesNotFollowIsRefused(t *testing.T) {
	ahead := open(messages.LogConfig{})
	ahead.commit(1, item("k", "v"))
	ahead.commit(2, item("k", "v"))
	ahead.idle(1)
	pieces := ahead.fetch(0, 0)
	for name, c := range map[string]struct {
		own   []byte
		piece int
	}{
		"a piece again":           {item("k", "v"), 0},
		"an epoch left out":       {item("k", "v"), 2},
		"a repeat of another key": {item("K", "v"), 1},
	} {
		f := open(messages.LogConfig{})
		f.commit(1, c.own)
		before := f.stored.written
		_, err := f.CommitPieces(pieces[c.piece:c.piece+1], 1)
		require.ErrorIs(t, err, ledger.ErrDiverged, name)
		assert.Equal(t, before, f.stored.written, name)
		assert.EqualValues(t, 1, f.At().Epoch, name)
	}
}
