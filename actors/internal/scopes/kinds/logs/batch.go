package logs

import (
	"github.com/shunbft/shun/actors/internal/log/sequencer"
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/actors/internal/scopes/kinds"
	"github.com/shunbft/shun/actors/internal/scopes/parts"
	"github.com/shunbft/shun/internal/lists"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// batch is the reliable broadcast of one batch of a log. It lasts until the log forgets it.
type batch struct {
	child
	origin messages.ID
	number uint64

	// At the origin.
	added  []byte
	items  int
	sealed bool

	arrival arrival

	byDigest, held, fetching, replayed bool
}

// NewBatch returns a batch of a log.
func NewBatch(b kinds.Base) kinds.Kind {
	k := &batch{child: child{Base: b}}
	k.log, k.origin, k.number = wire.ParseBatch(b.ID.Name)
	return k
}

func (b *batch) admitted(s *sequencer.Sequencer) bool { return s.AdmitsBatch(b.origin, b.number) }
func (b *batch) join(s *sequencer.Sequencer)          { s.AdoptBatch(b.ID, b.origin, b.number, b) }

func (*batch) Patient() bool      { return true }
func (b *batch) OnePayload() bool { return !b.byDigest }

func (b *batch) Open(cfg parts.Config, host kinds.Host) {
	b.arrival.host, b.byDigest = host, cfg.Rules == instance.SecondLogRules
	b.Init(cfg, host, func(p *parts.Part) parts.Role {
		if b.byDigest {
			return newDigested(b, p)
		}
		return &whole{arrival: &b.arrival, part: p, origin: b.origin}
	})
}

func (b *batch) carrier() carrier { return b.Main().Role().(carrier) }

func (b *batch) Add(item []byte)                              { b.Host.Perform(kinds.Action{Op: kinds.OpAdd, Data: item}) }
func (b *batch) Seal()                                        { b.Host.Perform(kinds.Action{Op: kinds.OpPropose}) }
func (b *batch) Added() (data []byte, items int, sealed bool) { return b.added, b.items, b.sealed }
func (b *batch) Certified() bool                              { return b.arrival.certified }
func (b *batch) Delivered() ([]byte, bool)                    { return b.arrival.data, b.arrival.delivered }
func (b *batch) Size() int                                    { return b.carrier().size() }
func (b *batch) Echoed() int                                  { return b.carrier().echoedSize() }

// Fetch asks peers for the bytes of a batch that is certified and not delivered.
func (b *batch) Fetch() {
	if b.arrival.certified && !b.arrival.delivered && !b.fetching {
		b.Host.Perform(kinds.Action{Op: kinds.OpFetch})
	}
}

// HoldEcho keeps this process from echoing a peer's batch that has just been opened. All else goes
// on, so the batch may be delivered without it. One that was replayed is not held.
func (b *batch) HoldEcho() {
	if !b.held && !b.replayed && b.origin != b.Self {
		b.Host.Perform(kinds.Action{Op: kinds.OpHoldEcho})
		b.Host.WakeParent() // which alone can let it go
	}
}

// ReleaseEcho lets a held echo go, now or when the batch comes.
func (b *batch) ReleaseEcho() {
	if b.held && !b.arrival.certified {
		b.Host.Perform(kinds.Action{Op: kinds.OpReleaseEcho})
	}
}

// Start releases the echo, since the log has forgotten why it was held.
func (b *batch) Start() {
	b.replayed = true
	b.ReleaseEcho()
}

func (b *batch) Perform(act kinds.Action) {
	switch act.Op {
	case kinds.OpAdd:
		b.added, b.items = append(lists.Grown(b.added, len(act.Data)), act.Data...), b.items+1
	case kinds.OpHoldEcho, kinds.OpReleaseEcho:
		b.held = act.Op == kinds.OpHoldEcho
		b.carrier().holdEcho(b.held)
	case kinds.OpFetch:
		b.fetching = true
		b.carrier().fetch()
	default:
		b.sealed = true
		b.carrier().send(b.added)
	}
}
