package scopes

import (
	"encoding/binary"

	"github.com/shunbft/shun/actors/internal/process/budget"
	"github.com/shunbft/shun/actors/internal/process/records"
	"github.com/shunbft/shun/actors/internal/process/space"
	"github.com/shunbft/shun/actors/internal/scopes/kinds"
	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Space returns what the peers hold in names and series.
func (t *Table) Space() *space.Space { return t.space }

// named reports whether the scope is a name or a series. A log has windows of its own, and takes no space.
func (s *scope) named() bool {
	return s.kind.Admission() == kinds.ByPeers || s.kind.Admission() == kinds.BySponsor
}

// Admit implements [bundles.Space]. What is declined is noted in the step, since its sender is
// told that the packet is done, and repeats it only if it is asked to.
func (s *scope) Admit(o space.Offer) bool {
	if s.replaying {
		s.space.Restore(o, true)
		return true
	}
	keep, noted := s.space.Admit(o)
	if noted {
		s.charge(messages.SetOf(o.From), budget.Message)
		s.budget.Writes(messages.SetOf(o.From))
	}
	if noted && s.recording() {
		data := binary.AppendUvarint([]byte{byte(o.Part), byte(o.Origin), byte(o.Phase)}, uint64(o.Size))
		s.step.Add(records.Input{Op: uint8(kinds.OpDecline), Process: o.From, Round: messages.Round(o.Seq), Data: data})
	}
	return keep
}

// Delivered implements [bundles.Space].
func (s *scope) Delivered(place space.Place) { s.space.Delivered(place) }

func (s *scope) replayDecline(in records.Input) {
	r, o := codec.NewReader(in.Data), space.Offer{From: in.Process}
	o.Part, o.Seq = wire.Part(r.Within("part", 0, uint64(wire.Parts(s.Committee, s.id.Kind)-1))), wire.Seq(in.Round)
	o.Origin, o.Phase = messages.ID(r.Byte()), wire.Phase(r.Byte())
	o.Size = int(r.Within("size", 0, uint64(wire.MaxPacket(s.Committee))))
	records.Must("replaying "+s.id.String(), r.Err())
	s.space.Restore(o, false)
}

// askAgain asks for the declined messages that are now backed. After a replay, the resync does.
func (s *scope) askAgain() {
	for part, peers := range s.space.Due() {
		if !s.replaying {
			s.outbox.AskAgain(part, peers)
		}
	}
}

// repeat answers a peer that asks again. It does so at once, so that the answer is counted before
// more of that peer's mail is admitted.
func (t *Table) repeat(s *scope, a arrival) {
	if len(a.data) > space.Small || t.replaying || !s.outbox.CanRepeat() {
		return
	}
	if t.packet.Decode(t.Committee, a.from, t.Self, a.data) == nil {
		s.outbox.Repeat(a.from, &t.packet)
	}
	t.packet.Reset()
}
