package catchup

import (
	"cmp"
	"slices"

	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Claims is the latest claim of each peer that is in this log.
type Claims struct {
	committee messages.Committee
	limits    *probe.Limits
	claims    []wire.Claim
	known     messages.Set
	// trimming are the peers that have ever promised a checkpoint, or trimmed.
	trimming messages.Set

	// strangers have a log that began otherwise.
	strangers messages.Set
	starts    []wire.Start
}

func newClaims(c messages.Committee, limits *probe.Limits) Claims {
	return Claims{committee: c, limits: limits, claims: make([]wire.Claim, c.N), starts: make([]wire.Start, c.N)}
}

func (c *Claims) of(peer messages.ID) *wire.Claim { return &c.claims[peer-1] }

// take takes a peer's claim, which may come out of order, and reports whether it is news.
func (c *Claims) take(from messages.ID, m *wire.Claim) bool {
	c.strangers = c.strangers.Without(from)
	if m.FirstPiece > 0 || m.Detail != nil && slices.ContainsFunc(m.Detail.Marks, func(m wire.CheckpointMark) bool { return m.Promised }) {
		c.trimming = c.trimming.With(from)
	}
	old := c.of(from)
	later := cmp.Or(cmp.Compare(m.Epoch, old.Epoch), cmp.Compare(latest(m), latest(old)), cmp.Compare(m.FirstPiece, old.FirstPiece))
	if !instance.First(&c.known, from) && (later < 0 || later == 0 && sameCheckpoints(m, old)) {
		return false
	}
	*old = *m
	return true
}

func (c *Claims) exclude(peer messages.ID, start wire.Start) {
	c.strangers, c.starts[peer-1], *c.of(peer) = c.strangers.With(peer), start, wire.Claim{}
	c.known, c.trimming = c.known.Without(peer), c.trimming.Without(peer)
}

func latest(m *wire.Claim) wire.Epoch {
	if len(m.Checkpoints) == 0 {
		return 0
	}
	return m.Checkpoints[len(m.Checkpoints)-1]
}

func sameCheckpoints(a, b *wire.Claim) bool {
	if a.Detail == nil || b.Detail == nil {
		return a.Detail == b.Detail && slices.Equal(a.Checkpoints, b.Checkpoints)
	}
	return slices.Equal(a.Checkpoints, b.Checkpoints) && slices.Equal(a.Detail.Marks, b.Detail.Marks) && slices.Equal(a.Detail.Answers, b.Detail.Answers)
}

// markOf returns what a claim says of a checkpoint. A process of level 2 makes no promise, but trims
// as if all did, and is taken at its word.
func markOf(m *wire.Claim, e wire.Epoch) wire.CheckpointMark {
	i := slices.Index(m.Checkpoints, e)
	switch {
	case m.Detail == nil:
		return wire.CheckpointMark{Promised: i >= 0}
	case i >= 0:
		return m.Detail.Marks[i]
	}
	for _, a := range m.Detail.Answers {
		if a.Checkpoint == e {
			return wire.CheckpointMark{Promised: true, Digest: a.Digest}
		}
	}
	return wire.CheckpointMark{}
}

// Known returns the peers that have claimed anything.
func (c *Claims) Known() messages.Set { return c.known }

// Strangers returns the peers whose log has another start or version.
func (c *Claims) Strangers() messages.Set { return c.strangers }

func (c *Claims) who(test func(*wire.Claim) bool) (peers messages.Set) {
	for peer := range c.known.All() {
		if test(c.of(peer)) {
			peers = peers.With(peer)
		}
	}
	return peers
}

// Committed returns the peers that claim an epoch.
func (c *Claims) Committed(e wire.Epoch) messages.Set {
	return c.who(func(m *wire.Claim) bool { return m.Epoch >= e })
}

// RoomForEpoch returns the peers that take an epoch's mail.
func (c *Claims) RoomForEpoch(e wire.Epoch) messages.Set {
	return c.who(func(m *wire.Claim) bool { return e <= m.Epoch+wire.Epoch(c.limits.EpochWindow) })
}

// RoomForBatch returns the peers that take a batch's mail.
func (c *Claims) RoomForBatch(origin messages.ID, number uint64) messages.Set {
	return c.who(func(m *wire.Claim) bool { return number <= m.Cut[origin-1]+uint64(c.limits.BatchWindow) })
}

// Index returns the last index that t+1 peers claim, and so an honest one has committed.
func (c *Claims) Index() messages.Index {
	return backed(c, func(m *wire.Claim) messages.Index { return m.Index })
}

// Epoch is [Claims.Index] for epochs.
func (c *Claims) Epoch() wire.Epoch {
	return backed(c, func(m *wire.Claim) wire.Epoch { return m.Epoch })
}

func backed[T cmp.Ordered](c *Claims, of func(*wire.Claim) T) T {
	all := make([]T, len(c.claims))
	for i := range c.claims {
		all[i] = of(&c.claims[i])
	}
	slices.Sort(all)
	return all[len(all)-1-c.committee.T]
}
