package eras

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/shunbft/shun/internal/change"
	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/history"
)

// stepTimeout bounds one file's worth of history, and so what a slow source can cost at a time.
const stepTimeout = time.Minute

// startFilling has a stage that goes on from another fetch the history that it lacks, and then report.
// It does so at each start, which mends a history that has lost a file.
func (n *Node[R]) startFilling(s *stage[R]) {
	ctx, cancel := context.WithCancel(n.life)
	done := make(chan struct{})
	s.filled.Store(s.cluster.Later == nil)
	s.stopFilling = func() { cancel(); <-done }
	n.run(func() error {
		defer close(done)
		if s.cluster.Later == nil {
			return nil
		}
		if s.number > 1 {
			if err := errors.Join(n.step("begun"), n.Disk.tidy(s.number)); err != nil {
				return err
			}
		}
		err := n.fill(ctx, s)
		if ctx.Err() != nil || closed(s.Done()) {
			return nil
		} else if err != nil {
			return err
		}
		n.lacks.Store(0)
		s.filled.Store(true)
		return n.decide(func(rules *change.Machine) error { rules.Report(s.number); return nil })
	})
}

// wanted returns the first index that the member's keep asks for.
func (s *stage[R]) wanted(ctx context.Context) (messages.Index, error) {
	own, err := s.extent(ctx)
	if keep := messages.Index(s.cluster.Keep); keep > 0 && own.Last > keep {
		return own.Last - keep + 1, err
	}
	return 1, err
}

// source is a member that has said from which index on it has the history.
type source struct {
	history.Source
	key   change.Key
	first messages.Index
}

func (n *Node[R]) fill(ctx context.Context, s *stage[R]) error {
	f := &history.Filler{History: n.history, Tree: s.Notary().Tree(), Head: s.from}
	// Each step goes to the source that has had the least time, so a slow one gets only its share.
	spent := map[change.Key]time.Duration{}
	var sources []source
	for pause, asked := time.Duration(0), false; ; {
		first, err := s.wanted(ctx)
		has := f.Has()
		if first = max(first, s.from.Start); err != nil || has <= first || has > s.from.Last()+1 {
			return err
		}
		n.lacks.Store(uint64(has - first))
		useful := slices.DeleteFunc(slices.Clone(sources), func(from source) bool { return from.first >= has })
		if len(useful) == 0 {
			if asked && n.noneHasMore(s, sources) {
				n.Logger.Warn("no member shows an earlier entry", "first", has, "wanted", first)
				return nil
			}
			if err := sleep(ctx, pause); err != nil {
				return err
			}
			pause = min(max(2*pause, minPause), maxPause)
			sources, asked = n.findSources(ctx, s, time.Second+4*pause), true
			continue
		}
		from := slices.MinFunc(useful, func(a, b source) int { return int(spent[a.key] - spent[b.key]) })
		began := time.Now()
		step, cancel := context.WithTimeout(ctx, stepTimeout)
		err = f.Step(step, from, max(first, from.first))
		cancel()
		spent[from.key] += time.Since(began)
		switch {
		case err == nil:
			err = n.step("filled")
		case errors.Is(err, history.ErrSource):
			if errors.Is(err, tiles.ErrFalse) {
				n.report(from.key, "false history", err)
			}
			sources, err = slices.DeleteFunc(sources, func(other source) bool { return other.key == from.key }), nil
		}
		if err != nil {
			return err
		}
	}
}

func (n *Node[R]) findSources(ctx context.Context, s *stage[R], timeout time.Duration) (sources []source) {
	if s.number == 1 && n.Seed.History != nil {
		sources = append(sources, source{Source: n.Seed.History, first: n.Seed.First})
	}
	for o := range n.survey(ctx, n.sources(s.number-1), question(topicFirst, s.number-1), timeout) {
		r := codec.NewReader(o.answer)
		if first := messages.Index(r.Uint()); o.err == nil && r.Err() == nil {
			sources = append(sources, source{peerSource[R]{n, o.from}, o.from.Key, first})
		}
	}
	return sources
}

// noneHasMore reports whether enough members show nothing that this one lacks: n−t of the committee
// before, or, since those may have gone, n′−t′ of its own that have reported. It counts itself.
func (n *Node[R]) noneHasMore(s *stage[R], sources []source) bool {
	own, old, reported := s.cluster.Signers(), 0, 1
	if _, was := s.before.Find(n.Disk.key()); was {
		old++
	}
	_ = n.consult(func(rules *change.Machine) {
		for _, from := range sources {
			if _, was := s.before.Find(from.key); was {
				old++
			}
			if _, is := own.Find(from.key); is && (s.number == 1 || rules.HasReported(from.key, s.number)) {
				reported++
			}
		}
	})
	if s.number == 1 {
		return reported >= own.Quorum()
	}
	return old >= s.before.Quorum() || reported >= max(own.Quorum(), 2)
}

// peerSource is another member's history.
type peerSource[R any] struct {
	node *Node[R]
	peer clusterfile.Entry
}

func (p peerSource[R]) Tile(ctx context.Context, t tiles.Tile) ([]byte, error) {
	return p.node.ask(ctx, p.peer, question(topicTile, uint64(t.Level+1), t.N, uint64(t.W)))
}

func (p peerSource[R]) Page(ctx context.Context, from messages.Index, limit int) ([]messages.Entry, error) {
	answer, err := p.node.ask(ctx, p.peer, question(topicPage, uint64(from), uint64(limit)))
	if err != nil {
		return nil, err
	}
	return history.Decode(answer, from)
}
