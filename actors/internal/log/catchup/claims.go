// Package catchup owns what a log's peers have claimed, and the pieces that are being
// fetched from them. It hands a piece on once t+1 peers have sent equal copies. It knows
// neither what a piece holds nor how an epoch is decided.
package catchup

import (
	"cmp"
	"slices"

	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Claims is the latest claim of each peer.
type Claims struct {
	committee messages.Committee
	claims    []wire.Claim
	known     messages.Set
	sending   []wanted // by peer
}

// wanted is the checkpoints that a peer may be fetching. It stays with its first, however
// slowly. But it may also have started over, so the last two that it asked for count too.
type wanted struct{ first, earlier, last wire.Epoch }

// NewClaims returns claims of which none has been heard.
func NewClaims(c messages.Committee) *Claims {
	return &Claims{committee: c, claims: make([]wire.Claim, c.N), sending: make([]wanted, c.N)}
}

// Take takes a peer's claim, which may come out of order, and reports whether it is news.
func (c *Claims) Take(from messages.ID, m *wire.Claim) bool {
	old := &c.claims[from-1]
	later := cmp.Or(cmp.Compare(m.Epoch, old.Epoch), cmp.Compare(latest(m), latest(old)), cmp.Compare(m.FirstPiece, old.FirstPiece))
	if !instance.First(&c.known, from) && (later < 0 || later == 0 && slices.Equal(m.Checkpoints, old.Checkpoints)) {
		return false
	}
	*old = *m
	return true
}

func latest(m *wire.Claim) wire.Epoch {
	if len(m.Checkpoints) == 0 {
		return 0
	}
	return m.Checkpoints[len(m.Checkpoints)-1]
}

// Known returns the peers that have claimed anything.
func (c *Claims) Known() messages.Set { return c.known }

func (c *Claims) who(test func(*wire.Claim) bool) (peers messages.Set) {
	for peer := range c.known.All() {
		if test(&c.claims[peer-1]) {
			peers = peers.With(peer)
		}
	}
	return peers
}

// Committed returns the peers that claim an epoch.
func (c *Claims) Committed(e wire.Epoch) messages.Set {
	return c.who(func(m *wire.Claim) bool { return m.Epoch >= e })
}

// Holding returns the peers that claim a checkpoint.
func (c *Claims) Holding(e wire.Epoch) messages.Set {
	return c.who(func(m *wire.Claim) bool { return slices.Contains(m.Checkpoints, e) })
}

// RoomForEpoch returns the peers that take an epoch's mail.
func (c *Claims) RoomForEpoch(e wire.Epoch) messages.Set {
	return c.who(func(m *wire.Claim) bool { return e <= m.Epoch+wire.EpochWindow })
}

// RoomForBatch returns the peers that take a batch's mail.
func (c *Claims) RoomForBatch(origin messages.ID, number uint64) messages.Set {
	return c.who(func(m *wire.Claim) bool { return number <= m.Cut[origin-1]+wire.BatchWindow })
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

// Vouching returns the peers that claim a checkpoint and a later epoch. Once t+1 honest
// processes do, one that is behind can fetch it.
func (c *Claims) Vouching(e wire.Epoch) messages.Set { return c.Holding(e) & c.Committed(e+1) }

// checkpoint returns the latest checkpoint that t+1 peers claim, and t+1 are past, or zero.
//
// Its holders alone could be one honest process and t that will never send it, while the
// other honest ones need this process to get there. But an honest process is past an epoch
// only once t+1 honest ones have committed it. They can send the checkpoint, and vouch in
// place of this process for all that it drops when it skips there.
func (c *Claims) checkpoint() (best wire.Epoch) {
	for i := range c.claims {
		for _, e := range c.claims[i].Checkpoints {
			if e > best && c.Holding(e).Len() > c.committee.T && c.Committed(e+1).Len() > c.committee.T {
				best = e
			}
		}
	}
	return best
}

// Send notes that a peer is being sent a checkpoint.
func (c *Claims) Send(to messages.ID, e wire.Epoch) {
	w := &c.sending[to-1]
	if w.first <= c.claims[to-1].Epoch {
		w.first = e
	}
	if e != w.last {
		w.earlier, w.last = w.last, e
	}
}

// Sending reports whether a peer that is being sent a checkpoint has yet to get past it.
func (c *Claims) Sending(e wire.Epoch) bool {
	for i, w := range c.sending {
		if (w.first == e || w.earlier == e || w.last == e) && c.claims[i].Epoch < e {
			return true
		}
	}
	return false
}
