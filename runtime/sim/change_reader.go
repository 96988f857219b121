package sim

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"

	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/workload"
	"github.com/shunbft/shun/messages"
)

// follow makes the reader's next call, for as long as its member is in that node's era.
func (m *member) follow(n *node) {
	var request messages.Request = messages.ReadLog{Log: workload.LogName, From: m.next, Wait: true, Snapshots: n.era.snapshots}
	if m.due {
		request = messages.SaveSnapshot{Log: workload.LogName, Index: m.next - 1, Snapshot: slices.Clip(m.state)}
	}
	m.readerAsks(n, request)
}

func (m *member) readerAsks(n *node, request messages.Request) {
	n.ask(request, func(reply messages.Reply) {
		if m.node != n {
			return
		}
		switch r := reply.(type) {
		case messages.Entries:
			for _, e := range r.Entries {
				m.apply(messages.Entry{Index: e.Index, Origin: n.era.signers.ID(e.Origin), Value: brief(e.Value)}, n.era.snapshots)
			}
			m.due = r.SnapshotDue
		case messages.Done:
			m.due = false
		case messages.Checkpoint:
			m.restore(r)
		case messages.Failure:
			if errors.Is(r.Err, messages.ErrTrimmed) && m.world.Log.Keep > 0 {
				m.readerAsks(n, messages.GetCheckpoint{Log: workload.LogName})
			} else if m.expect(r, messages.ErrEnded); !n.era.snapshots {
				m.awaitEnd(n)
			}
			return
		}
		switch o, again := m.world.Log, func() { m.follow(n) }; {
		case o.Stopped.Has(m.entry.ID) && m.rand.IntN(3) == 0:
			m.world.whenIdle(m, m.inThisLife(again))
		case o.Lagging.Has(m.entry.ID):
			m.sometime(2, again)
		default:
			again()
		}
	})
}

// brief keeps snapshots small: a long value is known by its digest.
func brief(value []byte) []byte {
	const longest = 32
	if len(value) <= longest {
		return value
	}
	sum := sha256.Sum256(value)
	if notes.MayBeCertificate(value) {
		return fmt.Appendf(nil, "certificate %.4x", sum)
	}
	return fmt.Appendf(nil, "%d bytes %.4x", len(value), sum)
}

func (m *member) apply(e messages.Entry, toState bool) {
	m.saw(e)
	if m.next, m.read = e.Index+1, append(m.read, e); toState {
		m.state = appendEntry(m.state, e)
	}
}

// restore takes the entries that the reader lacks from a snapshot, which becomes its state.
func (m *member) restore(c messages.Checkpoint) {
	for _, e := range entriesOf(c.Snapshot) {
		if e.Index >= m.next {
			m.apply(e, false)
		}
	}
	if m.next != c.Index+1 {
		m.failf(checkContinuity, "has read up to entry %d, and goes on from a checkpoint at entry %d", m.next-1, c.Index)
	}
	m.next, m.state = c.Index+1, slices.Clip(c.Snapshot)
}

func appendEntry(snapshot []byte, e messages.Entry) []byte {
	return codec.AppendBytes(append(codec.AppendUint(snapshot, e.Index), byte(e.Origin)), e.Value)
}

func entriesOf(snapshot []byte) (entries []messages.Entry) {
	for r := codec.NewReader(snapshot); r.More(); {
		e := messages.Entry{Index: messages.Index(r.Uint()), Origin: messages.ID(r.Byte()), Value: r.Bytes("an entry", messages.MaxPayload)}
		if r.Err() == nil {
			entries = append(entries, e)
		}
	}
	return entries
}
