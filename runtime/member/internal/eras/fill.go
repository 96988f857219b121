package eras

import (
	"cmp"
	"context"
	"errors"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/shunbft/shun/internal/change"
	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/era"
	"github.com/shunbft/shun/runtime/member/internal/history"
)

// stepTimeout bounds one file's worth of history, and so what a slow source can cost at a time.
const stepTimeout = time.Minute

// surveyEvery is how long a member fills in before it looks for more sources. One that is slow may be the only one that it knows.
const surveyEvery = 5 * time.Second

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
	return s.kept(own.Last), err
}

// startEdge returns the partial tiles that an era has begun with. Era 1 has no such file, but its seed has them.
func (d *Disk) startEdge(t terms) (*tiles.Edge, error) {
	data, err := os.ReadFile(d.path(inEra(t.number, startFile)))
	if err != nil {
		return nil, err
	}
	start := checkState(t.handover, data)
	if start == nil {
		return nil, errors.New("the checkpoint is damaged")
	}
	checkpoint, err := start.start(t.before, t.handover.Next)
	if err != nil {
		return nil, err
	}
	return era.Edge(checkpoint.Snapshot)
}

// fill returns once the member holds each entry before its era that keep asks for, or the rest is gone.
// Either way its [trimMark] then covers what it lacks.
func (n *Node[R]) fill(ctx context.Context, s *stage[R]) error {
	f := &history.Filler{History: n.history, Tree: s.Notary().Tree(), Head: s.from}
	var edge *tiles.Edge
	f.Edge = func() (_ *tiles.Edge, err error) {
		if edge == nil {
			edge, err = n.Disk.startEdge(s.terms)
		}
		return edge, err
	}
	// Each step goes to the source that has had the least time, so a slow one gets only its share.
	spent := map[change.Key]time.Duration{}
	var sources []source
	var asked messages.Index // the entry that the sources have spoken of
	var surveyed time.Time
	var damaged sync.Once
	for pause := minPause; ; {
		first, err := s.wanted(ctx)
		if err = errors.Join(err, ctx.Err()); err != nil {
			return err
		}
		has := f.Has()
		if has <= max(first, s.from.Start) {
			return n.trimmed.raise(first)
		}
		first = max(first, s.from.Start)
		n.lacks.Store(uint64(has - first))
		if held := n.history.First(has); held < has { // Its own folder may have the tiles too.
			if err := f.Step(ctx, noSource{}, max(first, held)); err == nil {
				continue
			} else if !errors.Is(err, history.ErrSource) {
				return err
			}
		}
		useful := slices.DeleteFunc(slices.Clone(sources), func(from source) bool { return from.first >= has })
		if len(useful) == 0 {
			if asked == has-1 {
				if n.isGone(ctx, s, sources, asked) {
					n.Logger.Warn("no member shows an earlier entry", "first", has, "wanted", first)
					return n.trimmed.raise(has)
				}
				if err := sleep(ctx, pause); err != nil {
					return err
				}
				pause = min(2*pause, maxPause)
			}
			asked = has - 1
			sources, surveyed = n.findSources(ctx, s, asked, time.Second+4*pause), time.Now()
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
			if time.Since(surveyed) > cmp.Or(n.Hooks.SurveyEvery, surveyEvery) {
				sources = nil
			}
			err = n.step("filled")
		case errors.Is(err, history.ErrSource):
			if from.key == (change.Key{}) && ctx.Err() == nil {
				damaged.Do(func() {
					n.Logger.Error("cannot read the recovered data, so this member waits for a peer's", "cause", err.Error())
				})
			} else if errors.Is(err, tiles.ErrFalse) {
				n.report(from.key, "false history", err)
			}
			sources, err = slices.DeleteFunc(sources, func(other source) bool { return other.key == from.key }), nil
		}
		if err != nil {
			return err
		}
	}
}
