package eras

import (
	"context"
	"time"

	"github.com/shunbft/shun/internal/change"
	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/history"
)

// holding is what a member has of the log up to an era's end.
type holding struct {
	// first is the index from which it has all entries and their proofs. It is past the end if it lacks that.
	first messages.Index
	// trimmed is the index before which it has given the entries up, as opposed to having missed them.
	trimmed messages.Index
}

// source is a member that has said what it holds.
type source struct {
	history.Source
	key change.Key // zero for the seed
	holding
}

func (n *Node[R]) holding(ctx context.Context, s *stage[R], era uint64, last messages.Index) (h holding, err error) {
	// The report is read first, since the history grows until then.
	var reported uint64
	if err := n.consult(func(rules *change.Machine) { reported = rules.Reported() }); err != nil {
		return h, err
	}
	own, err := s.extent(ctx)
	if err != nil {
		return h, err
	}
	leaf, size := s.Notary().Tree().Extent()
	switch proved := s.from.Start + messages.Index(leaf); {
	case s.from.Start+messages.Index(size) <= last:
		h.first = last + 1
	case last <= s.from.Last():
		h.first = max(s.history.First(last+1), proved)
	default:
		h.first = max(s.first(own.First), proved)
	}
	switch founder := n.Chain().First; {
	case reported > era:
		h.trimmed = h.first
	case reported == era, era == 1 && founder.Recovers.Head.Start == 0:
		h.trimmed = s.history.Earliest(own.First)
		// With no journal of that era to show where its entries began, it may have missed all that keep asks for.
		if s.number > era && !s.history.HasJournal(era) {
			var wanted messages.Index
			wanted, err = s.wanted(ctx)
			h.trimmed = min(h.trimmed, wanted)
		}
	}
	return h, err
}

func (n *Node[R]) findSources(ctx context.Context, s *stage[R], timeout time.Duration) (sources []source) {
	if s.number == 1 && n.Seed.History != nil {
		sources = append(sources, source{Source: n.Seed.History, holding: holding{first: n.Seed.First}})
	}
	for o := range n.survey(ctx, n.sources(s.number-1), question(topicFirst, s.number-1), timeout) {
		r := codec.NewReader(o.answer)
		if h := (holding{messages.Index(r.Uint()), messages.Index(r.Uint())}); o.err == nil && r.Err() == nil {
			sources = append(sources, source{peerSource[R]{n, o.from}, o.from.Key, h})
		}
	}
	return sources
}

// isGone reports whether the entries before an index may be given up. None of the sources has the last of those.
//
// It takes the answers of n−t of the committee before, and t+1 of them must have trimmed that far: as few as one
// honest member may have the era's end, and it may be slow. Since those may have left, n′−t′ of the member's own
// committee that have reported do too. It counts itself.
//
// A recovered log has no committee before it, so its own stands in. Its pin says what was lost with the old log.
func (n *Node[R]) isGone(ctx context.Context, s *stage[R], sources []source, before messages.Index) bool {
	self, err := n.holding(ctx, s, s.number-1, s.from.Last())
	if err != nil {
		return false
	}
	own, earlier, old, trimmed, reported := s.cluster.Signers(), s.before, 0, 0, 0
	if s.number == 1 {
		if earlier = own; before <= own.Recovers.First {
			return true
		}
	}
	_ = n.consult(func(rules *change.Machine) { // A member that has stopped counts none.
		for i, from := range append([]source{{key: n.Disk.key(), holding: self}}, sources...) {
			if _, was := earlier.Find(from.key); was {
				if old++; from.trimmed >= before {
					trimmed++
				}
			}
			if _, is := own.Find(from.key); is && (i == 0 || rules.HasReported(from.key, s.number) && from.trimmed >= before) {
				reported++
			}
		}
	})
	return old >= earlier.Quorum() && trimmed > earlier.T || reported >= max(own.Quorum(), 2)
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
