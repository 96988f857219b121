package eras

import (
	"context"
	"errors"
	"time"

	"github.com/shunbft/shun/internal/change"
	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/history"
)

// holding is what a member says of one entry.
type holding struct {
	// first begins the run of entries that it holds up to that one. It is past the entry if it lacks that.
	first messages.Index
	// trimmed is its [trimMark], or what its keep lets go just now, as far as the entry.
	trimmed messages.Index
}

// source is a member that has said what it holds.
type source struct {
	history.Source
	key change.Key // zero for the seed
	holding
}

func (n *Node[R]) holding(ctx context.Context, s *stage[R], index messages.Index) (holding, error) {
	own, err := s.extent(ctx)
	h := holding{first: s.history.First(index + 1), trimmed: min(max(n.trimmed.get(), s.kept(own.Last)), index+1)}
	if own.First <= index && index <= own.Last {
		h.first = s.first(own.First)
	}
	return h, err
}

// findSources asks both committees about an entry.
func (n *Node[R]) findSources(ctx context.Context, s *stage[R], index messages.Index, timeout time.Duration) (sources []source) {
	if s.number == 1 && n.Seed.History != nil {
		sources = append(sources, source{Source: n.Seed.History, holding: holding{first: n.Seed.First}})
	}
	for o := range n.survey(ctx, n.sources(s.number-1), question(topicFirst, s.number-1, uint64(index)), timeout) {
		r := codec.NewReader(o.answer)
		if h := (holding{messages.Index(r.Uint()), messages.Index(r.Uint())}); o.err == nil && r.Err() == nil {
			sources = append(sources, source{Source: peerSource[R]{n, o.from}, key: o.from.Key, holding: h})
		}
	}
	return sources
}

// isGone reports whether an entry, and all before it, may be given up. The sources have said that they lack it.
func (n *Node[R]) isGone(ctx context.Context, s *stage[R], sources []source, index messages.Index) bool {
	self, err := n.holding(ctx, s, index)
	if err != nil {
		return false
	}
	own, earlier := s.cluster.Signers(), s.before
	// A recovered log has no committee before it, so its own stands in. Its pin says what was lost with the old log.
	if s.number == 1 {
		if earlier = own; index < own.Recovers.First {
			return true
		}
	}
	all := append([]source{{key: n.Disk.key(), holding: self}}, sources...)
	var reporters []source
	_ = n.consult(func(rules *change.Machine) { // A member that has stopped counts none.
		for i, from := range all {
			// The member counts itself, unless it would then hear nobody else before it reports.
			if rules.HasReported(from.key, s.number) || i == 0 && own.Quorum() > 1 {
				reporters = append(reporters, from)
			}
		}
	})
	return hasTrimmed(earlier, all, index) || hasTrimmed(own, reporters, index)
}

// hasTrimmed reports whether n−t of a committee have answered, and t+1, so one that is honest, have trimmed an entry.
func hasTrimmed(c notes.Committee, answers []source, index messages.Index) bool {
	answered, trimmed := 0, 0
	for _, from := range answers {
		if _, is := c.Find(from.key); is {
			if answered++; from.first > index && from.trimmed > index {
				trimmed++
			}
		}
	}
	return answered >= c.Quorum() && trimmed > c.T
}

// noSource is for entries that the member holds itself.
type noSource struct{}

var errNotHere = errors.New("this member does not have it")

func (noSource) Tile(context.Context, tiles.Tile) ([]byte, error) { return nil, errNotHere }

func (noSource) Page(context.Context, messages.Index, int) ([]messages.Entry, error) {
	return nil, errNotHere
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
