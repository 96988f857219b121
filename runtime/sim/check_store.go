package sim

import (
	"strings"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func (h *history) storage() error { return h.log.unequal }
func (h *history) bounds() error  { return h.log.excess }

// wrote takes an honest process's commit to its journal.
func (h *history) wrote(at messages.ID, b dmm.Batch) {
	var c commitLoad
	for _, e := range b.Results {
		key, ofLog := strings.CutPrefix(e.Key, archivePrefix)
		if !ofLog {
			continue
		}
		id, shared := parseRecord(key)
		if string(e.Data) == dmm.Tombstone {
			c.delete(key, id)
			continue
		}
		if h.log.lastRecord = e.Data; shared {
			h.log.stored(at, id, e.Data)
		}
		c.put(key, id, e.Data)
	}
	l := h.Log.Limits.of.OrDefault()
	if c.bytes >= l.TurnBytes && c.bytes-c.lastWrite() >= l.TurnBytes {
		h.log.exceeded("process %d wrote %d bytes in one commit, though no one step takes over %d", at, c.bytes, c.lastWrite())
	}
	if c.deletions > l.TurnKeys && c.deletions-c.lastDeletion() > l.TurnKeys {
		h.log.exceeded("process %d deleted %d records in one commit, though no checkpoint has over %d", at, c.deletions, c.lastDeletion())
	}
}

// served takes an honest process's packet.
func (h *history) served(from messages.ID, p *wire.Packet) {
	l := h.Log.Limits.of.OrDefault()
	if m := p.Claim; m != nil && len(m.Checkpoints) > l.Claimed {
		h.log.exceeded("process %d claimed %d checkpoints", from, len(m.Checkpoints))
	}
	if p.Page == nil {
		return
	}
	size, pieces := 0, p.Page.Pieces
	for i, piece := range pieces {
		size += len(piece)
		h.log.stored(from, recordID{p.Page.Checkpoint != 0, p.Page.Checkpoint, p.Page.From + uint64(i)}, piece)
	}
	if len(pieces) > 1 && (size > l.PageBytes || len(pieces) > l.PagePieces) {
		h.log.exceeded("process %d sent a page of %d pieces and %d bytes", from, len(pieces), size)
	}
}

// checkBatch takes an honest bundle as it leaves.
func (h *history) checkBatch(id bundleID, b *wire.Bundle) {
	if id.scope.Kind != messages.KindBatch || len(b.Payloads) == 0 {
		return
	}
	l, batch := h.Log.Limits.of.OrDefault(), b.Payloads[0]
	items, err := h.batchFormat().decode(batch)
	switch {
	case err != nil:
		h.log.exceeded("process %d sent the malformed %v: %w", id.origin, id.scope, err)
	case len(items) > 1 && (len(batch) > l.BatchBytes || len(items) > l.BatchEntries):
		h.log.exceeded("process %d sent %v with %d entries and %d bytes", id.origin, id.scope, len(items), len(batch))
	}
}
