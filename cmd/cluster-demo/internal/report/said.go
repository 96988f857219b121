package report

import (
	"fmt"
	"hash/crc32"
	"strconv"

	"github.com/shunbft/shun/internal/ballot"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/internal/workload"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// A faulty process's own trace tells what its honest insides meant to say. What it
// really said comes from here: its packets, and its bundles as others applied them.

// Packet implements [probe.Watcher].
func (r *Recorder) Packet(at int64, from, to messages.ID, data []byte) {
	r.now = at
	p := r.traffic.add(from, to, data)
	if p == nil {
		return
	}
	for _, m := range p.Relays {
		if m.Part.Carries(p.Scope.Kind) && m.Seq == 1 {
			r.relayed(from, to, p.Scope, m)
		}
	}
	if !r.faulty.Has(from) {
		return
	}
	for _, m := range p.Private {
		if m.Kind == wire.Rows {
			r.sent(r.archive.lane(p.Scope, m.Part, m.Session.Sharing.Round, from), stageDeal, "", to)
		}
	}
	for _, m := range p.Decided {
		var text string
		switch {
		case m.Part.Votes(p.Scope.Kind):
			text = strconv.Itoa(int(m.Outcome[0]))
		case p.Scope.Kind == messages.KindEpoch:
			text = r.vectorText(m.Outcome)
		default:
			// The checksum tells apart two subsets with the same proposers.
			text = fmt.Sprintf("%v (CRC %08x)", r.proposers(m.Outcome), crc32.ChecksumIEEE(m.Outcome))
		}
		r.sent(r.archive.lane(p.Scope, m.Part, 0, from), stageAnnounce, text, to)
	}
}

// relayed takes a step in the dealer's broadcast, or the first in that of a value or a vector.
func (r *Recorder) relayed(from, to messages.ID, scope messages.Scope, m wire.Relay) {
	if scope.Kind != messages.KindBroadcast && m.Phase != wire.Send || scope.Kind == messages.KindBroadcast && m.Origin != workload.Dealer {
		return
	}
	if l := r.archive.lane(scope, 0, 0, from); l != nil {
		text := "" // stands for what it echoed
		if m.Phase != wire.ReadyAsEchoed {
			text = r.payloadText(scope, m)
		}
		r.sent(l, relayStages[m.Phase], text, to)
	}
}

func (r *Recorder) sent(l *lane, name stage, text string, to messages.ID) {
	if l != nil {
		l.Did.add(name, step{At: r.now}).Versions.add(text, to)
	}
}

func (r *Recorder) payloadText(scope messages.Scope, m wire.Relay) string {
	if _, err := r.bundle.Decode(r.scenario.Committee, scope.Kind, m); err != nil || len(r.bundle.Payloads) == 0 {
		return "(malformed)"
	}
	if scope.Kind == messages.KindEpoch {
		return r.vectorText(r.bundle.Payloads[0])
	}
	return quote(r.bundle.Payloads[0])
}

// applied takes a bundle that an honest process has delivered.
func (r *Recorder) applied(e probe.Event, a probe.Applied) {
	m, kind := wire.Relay{Part: e.Part, Origin: a.Origin, Payload: a.Payload}, e.Scope.Kind
	switch {
	case kind == messages.KindBroadcast:
		if a.Origin == workload.Dealer {
			r.note(e, 0, stageDeliver, step{Text: r.payloadText(e.Scope, m)})
		}
	case e.Part.Carries(kind):
		if r.faulty.Has(a.Origin) {
			r.statedInputs(e, m)
		}
		if l := r.archive.lane(e.Scope, 0, 0, a.Origin); l != nil && a.Seq == 1 {
			s := l.Did.add(stageArrive, step{At: r.now})
			if s.Set == 0 {
				s.Text = r.payloadText(e.Scope, m)
			}
			s.Set = s.Set.With(e.Process)
		}
	case r.faulty.Has(a.Origin), kind == messages.KindSharing && a.Origin == e.Process: // the trace has no OPEN
		_, _ = r.bundle.Decode(r.scenario.Committee, kind, m) // empty if malformed
		r.stated(e, a.Origin, &r.bundle)
	}
	if r.scenario.Sharing == messages.SharingDirect && !e.Part.Carries(kind) {
		_, _ = r.bundle.Decode(r.scenario.Committee, kind, m)
		r.sharedDirectly(e, a.Origin, &r.bundle)
	}
}

func (r *Recorder) sharedDirectly(e probe.Event, origin messages.ID, b *wire.Bundle) {
	for _, c := range b.Confirms {
		if s := r.sharing(e, c.Sharing); s != nil {
			s.Confirmed = s.Confirmed.With(origin)
		}
	}
	for _, g := range b.Groups {
		if s := r.sharing(e, g.Sharing); s != nil && s.Group == 0 { // the first wins
			for j := range r.scenario.Committee.Everyone().All() {
				if g.Partners[j-1] != 0 {
					s.Group = s.Group.With(j)
				}
			}
		}
	}
	for _, row := range b.Rows {
		if s := r.sharing(e, row.Sharing); s != nil {
			s.Revealed = s.Revealed.With(origin)
		}
	}
}

// statedInputs takes the first INPUTs that travel with an epoch's vectors.
func (r *Recorder) statedInputs(e probe.Event, m wire.Relay) {
	_, _ = r.bundle.Decode(r.scenario.Committee, e.Scope.Kind, m) // empty if malformed
	for _, inputs := range r.bundle.Inputs {
		for j := range inputs.Agreements.All() {
			e.Part = wire.Part(j)
			r.stated(e, m.Origin, &wire.Bundle{Ballots: []wire.Ballot{{Round: 1, Stage: wire.Input, Bit: inputs.Bit}}})
		}
	}
}

func (r *Recorder) stated(e probe.Event, origin messages.ID, b *wire.Bundle) {
	said := func(number messages.Round, name stage, s step) {
		if l := r.archive.lane(e.Scope, e.Part, number, origin); l != nil {
			s.At = r.now
			l.Did.add(name, s)
		}
	}
	for _, cast := range b.Ballots {
		s := step{Set: cast.Senders}
		if cast.Stage == wire.Input {
			s.Bit = &cast.Bit
		}
		said(cast.Round, ballotStages[cast.Stage], s)
	}
	for _, set := range b.CoinSets {
		said(set.Round, coinStages[set.Stage], step{Set: set.Members})
	}
	for _, sharing := range b.Opens {
		if sharing.Dealer == workload.Dealer {
			said(sharing.Round, stageAsk, step{})
		}
	}
}

// countVotes gives faulty processes' votes and revotes their bits, as a receiver
// would: on the wire they only name senders. One that is not valid gets none.
func (r *round) countVotes(c messages.Committee) {
	for stage := wire.Vote; stage <= wire.Revote; stage++ {
		var basis ballot.Tally
		for id := range c.Everyone().All() {
			if s := r.Lanes[id-1].Did[ballotStages[stage-1]]; s != nil && s.Bit != nil {
				basis.Add(id, *s.Bit)
			}
		}
		for _, l := range r.Lanes {
			s := l.Did[ballotStages[stage]]
			if s != nil && s.Bit == nil && s.Set.Len() >= c.Quorum() && basis.Senders().Covers(s.Set) {
				s.Bit = new(basis.Majority(s.Set))
			}
		}
	}
}
