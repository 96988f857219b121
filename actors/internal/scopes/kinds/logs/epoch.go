package logs

import (
	"github.com/shunbft/shun/actors/internal/log/sequencer"
	"github.com/shunbft/shun/actors/internal/process/supervisor"
	"github.com/shunbft/shun/actors/internal/protocol/epoch"
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/actors/internal/scopes/kinds"
	"github.com/shunbft/shun/actors/internal/scopes/parts"
	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/internal/lists"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// logEpoch is the agreement on one cut of a log. Part 0 carries the vectors, and parts 1 to
// n are the binary agreements on them. In a log of version 2, part 0 also carries their first
// INPUTs. It lasts until the log forgets it.
type logEpoch struct {
	child
	number wire.Epoch
	actor  supervisor.Child[epoch.Input, epoch.Output]
	spoken bool
	cut    wire.Cut

	proposeAll func([2]messages.Set)
}

// NewEpoch returns an epoch of a log.
func NewEpoch(b kinds.Base) kinds.Kind {
	e := &logEpoch{child: child{Base: b}}
	e.log, e.number = wire.ParseEpoch(b.ID.Name)
	return e
}

func (e *logEpoch) admitted(s *sequencer.Sequencer) bool { return s.AdmitsEpoch(e.number) }
func (e *logEpoch) join(s *sequencer.Sequencer)          { s.AdoptEpoch(e.ID, e.number, e) }

func (*logEpoch) Patient() bool { return true }

func (e *logEpoch) Open(cfg parts.Config, host kinds.Host) {
	if cfg.Rules == instance.SecondLogRules {
		shared, roleOf := e.ShareInputs(e, e.agreed)
		e.Init(cfg, host, roleOf)
		e.proposeAll = shared.ProposeAll
	} else {
		e.Init(cfg, host, e.SubsetRoles(e, e.agreed))
		e.proposeAll = e.ProposeAll
	}
	e.actor.Init(e.Main().Queue(), e)
}

// agreed takes the bit of a binary agreement.
func (e *logEpoch) agreed(bit byte, j messages.ID) {
	if !e.actor.Ended() {
		e.actor.News().Decided[bit] |= messages.SetOf(j)
	}
}

func (e *logEpoch) Cut() wire.Cut { return e.cut }

func (e *logEpoch) Propose(last, vector wire.Cut) {
	if !e.spoken && e.cut == nil {
		e.Host.Perform(kinds.Action{Op: kinds.OpPropose, Data: codec.AppendBytes(codec.AppendBytes(nil, last.Encode()), vector.Encode())})
	}
}

func (e *logEpoch) Perform(act kinds.Action) {
	r, say := codec.NewReader(act.Data), e.Main().Statements()
	e.actor.News().Last, _ = wire.DecodeCut(e.Committee, r.Bytes("a cut", len(act.Data)))
	e.spoken, say.Payloads = true, append(say.Payloads, r.Bytes("a vector", len(act.Data)))
}

// The role of part 0.

// Take counts an origin's first bundle as a malformed vector if it has none. The actor ignores the later ones.
func (e *logEpoch) Take(origin messages.ID, b *wire.Bundle) {
	in, vector := e.actor.News(), messages.Proposal{Proposer: origin}
	if len(b.Payloads) > 0 {
		vector.Value = b.Payloads[0]
	}
	in.Vectors = append(in.Vectors, vector)
}

func (e *logEpoch) Stop() { e.actor.End() }

func (e *logEpoch) Decided(outcome []byte) {
	e.cut, _ = wire.DecodeCut(e.Committee, outcome) // the actor or the wire format has vouched for it
	e.Host.WakeParent()
}

// The handler of the epoch's actor.

var epochProtocol = supervisor.Protocol[epoch.Input, epoch.Output]{
	Count: func(c *messages.ActorCounts) *uint64 { return &c.Epoch },
	Reset: func(in *epoch.Input) { *in = epoch.Input{Vectors: lists.Emptied(in.Vectors)} },
}

func (*logEpoch) Protocol() *supervisor.Protocol[epoch.Input, epoch.Output] { return &epochProtocol }
func (*logEpoch) Prepare(*epoch.Input) bool                                 { return true }

func (e *logEpoch) Machine() instance.Machine[epoch.Input, epoch.Output] {
	return epoch.New(e.Committee)
}

func (e *logEpoch) Handle(out *epoch.Output) {
	for _, f := range out.Faults {
		e.Peers.Report(f)
	}
	e.proposeAll(out.Propose)
	if out.Cut != nil {
		probe.Emit(e.Main().Tracer(), probe.Settled{Cut: out.Cut, Early: out.Early})
		e.Main().Decide(out.Cut.Encode(), 0)
	}
}
