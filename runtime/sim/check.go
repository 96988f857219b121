package sim

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/shunbft/shun/messages"
)

// property is something that must hold in every run of some protocols.
type property struct {
	name, claim string
	protocols   []Protocol // nil for all
	check       func(*history) error
	// atRest marks what need hold only once nothing is left to deliver.
	atRest bool
	// direct marks what only the direct sharing has.
	direct bool
	// only, if set, says which scenarios can tell.
	only func(Scenario) bool
}

var (
	deciding = []Protocol{Agree, Value, Broadcast}
	sharing  = []Protocol{Agree, Value, Coin, Share, Log}
	flipping = []Protocol{Agree, Value, Coin, Log}
	logs     = []Protocol{Log}
)

var properties = []property{
	{name: "termination", claim: "Every honest process got every output that it was owed.", check: (*history).termination},
	{name: "agreement", claim: "All honest processes got the same outputs.", protocols: deciding, check: (*history).agreement},
	{name: "validity", claim: "Each output is one that the honest inputs allow.", protocols: deciding, check: (*history).validity},
	{name: "order", claim: "All honest processes had the same cut in each epoch, and the same entry at each index.", protocols: logs, check: (*history).order},
	{name: "continuity", claim: "Every honest process read every index, from 1 to the last, with no gap.", protocols: logs, check: (*history).continuity},
	{name: "integrity", claim: "No entry of an honest origin was invented or repeated, and each append and retry got its own entry's index.", protocols: logs, check: (*history).integrity},
	{name: "exactness", claim: "A keyed append made at most one entry, however late a copy came, and none expired too soon.", protocols: logs, check: (*history).exactness,
		only: func(s Scenario) bool { return s.Log.Version == 2 }},
	{name: "storage", claim: "All honest processes stored and served the same bytes for each piece and checkpoint.", protocols: logs, check: (*history).storage},
	{name: "bounds", claim: "No commit, batch, page or claim of an honest process passed its limit.", protocols: logs, check: (*history).bounds},
	{name: "catching-up", claim: "With no help from their readers, all honest processes reached the same epoch and index, and settled all their entries.", protocols: logs, check: (*history).catchingUp, atRest: true},
	{name: "inclusion", claim: "Every append at an honest process returned, and was committed unless it said otherwise.", protocols: logs, check: (*history).inclusion, atRest: true},
	{name: "origin-order", claim: "Each honest origin's entries are in the order in which it took them.", protocols: logs, check: (*history).originOrder},
	{name: "real-time", claim: "An append that returned before another began has the lower index.", protocols: logs, check: (*history).realTime},
	{name: "silence", claim: "With nothing to commit, no honest process sent a batch or a vector, and at rest none sent anything.", protocols: logs, check: (*history).silence, atRest: true},
	{name: "forgetting", claim: "Every honest process forgot all committed epochs, and kept no scope of them or of their batches.", protocols: logs, check: (*history).forgetting, atRest: true},
	{name: "broadcast", claim: "Honest processes delivered the same bundles, and an honest origin's unchanged.", check: (*history).consistency},
	{name: "admission", claim: "After its unused names, each honest process could still have all honest peers join a broadcast.", check: (*history).admission, atRest: true,
		only: func(s Scenario) bool { return s.Callers.Unused > 0 }},
	{name: "totality", claim: "Outside agreements and forgotten batches, what one honest process delivered or completed all did, and all reconstructed what was opened.", check: (*history).totality, atRest: true},
	{name: "binding", claim: "No secret came out wrong or split without a new shunning.", protocols: []Protocol{Coin, Share}, check: (*history).binding, atRest: true},
	{name: "sureness", claim: "No two sure secrets differed, and all honest processes became sure of an honest dealer's own.", protocols: []Protocol{Share}, check: (*history).sureness, direct: true},
	{name: "dealing", claim: "No secret was wrong at its honest dealer, which shunned somebody for each that was wrong elsewhere: at most t in a row.", protocols: []Protocol{Share}, check: (*history).dealing, atRest: true, direct: true},
	{name: "fidelity", claim: "Each coin and secret that a caller got follows from what its process reconstructed.", protocols: sharing, check: (*history).fidelity},
	{name: "spoiling", claim: "At most t(n−t) coin rounds of one series or binary agreement were spoiled, or t(t+1) on the direct sharing.", protocols: flipping, check: (*history).spoiling},
	{name: "cover", claim: "Every honest H lay inside every honest cover.", protocols: flipping, check: (*history).cover},
	{name: "secrecy", claim: "No honest process revealed a share before its round or sharing had opened, or in a direct coin's sharing that nobody named.", protocols: sharing, check: (*history).secrecy},
	{name: "durability", claim: "Every restart succeeded, and no process spoke before its commit, contradicted what it had said, or forgot whom it shunned.", check: (*history).durability,
		only: Scenario.journalled},
	{name: "closing", claim: "Across all series, each shunning paid for no more coins or sharings than were in flight at once.", check: (*history).closing, atRest: true,
		only: func(s Scenario) bool { return s.Callers.Close == CloseSettled && s.Protocol.workload().Series() }},
	{name: "blame", claim: "No honest process was shunned, reported, or still held at the end.", check: (*history).blame},
	{name: "cleanup", claim: "Every agreement retired, and no actor outlived its scope.", check: (*history).cleanup, atRest: true},
}

// judge fills in the verdicts, and the figures that come from the history.
func (h *history) judge(r *Result) {
	for _, p := range properties {
		if (p.protocols == nil || slices.ContainsFunc(p.protocols, h.runs)) && (!p.atRest || h.unfinished == nil) && (!p.direct || h.direct()) &&
			(p.only == nil || p.only(h.Scenario)) {
			r.Checks = append(r.Checks, Check{Name: p.name, Claim: p.claim, Err: p.check(h)})
		}
	}
	r.Outputs = map[messages.ID][]messages.Reply{}
	for id := range h.honest.All() {
		r.Outputs[id] = h.outputs(id)
	}
	h.figures(r)
}

func (h *history) figures(r *Result) {
	for id := range h.honest.All() {
		for liar := range h.ends[id-1].status.Shunned.All() {
			r.Shunned = append(r.Shunned, Shunning{id, liar})
		}
	}
	for _, round := range h.rounds.values {
		if len(round.startedAt) > 0 {
			r.Coins++
		}
	}
	r.Rounds, r.Spoiled, r.Faults = int(h.mostRounds), h.spoiled(), h.reports
	r.Log, r.Crossed = h.log.result(), h.log.crossed
}

func (h *history) outputs(id messages.ID) []messages.Reply {
	if h.Protocol == Log {
		return asOutputs(h.log.read[id-1])
	}
	outputs := h.ends[id-1].outputs
	outputs = outputs[:min(len(outputs), h.plan.own)]
	if gap := slices.Index(outputs, nil); gap >= 0 {
		return outputs[:gap]
	}
	return outputs
}

func (h *history) termination() error {
	for id := range h.honest.All() {
		if err := h.ends[id-1].err; err != nil {
			return err
		}
	}
	if err := cmp.Or(h.refused, h.unfinished); err != nil {
		return err
	}
	for instance := range h.plan.tasks { // what a log owes is for inclusion and continuity to judge
		for id := range h.owed(instance).All() {
			if h.output(id, instance) == nil {
				return fmt.Errorf("nothing is left to deliver, and process %d has no output of instance %d", id, instance+1)
			}
		}
	}
	return nil
}

func (h *history) blame() error {
	for id := range h.honest.All() {
		status := h.ends[id-1].status
		if wronged := status.Shunned & h.honest; wronged != 0 {
			return fmt.Errorf("process %d shuns the honest %v", id, wronged)
		}
		if wronged := status.Disputed & h.honest; wronged != 0 {
			return fmt.Errorf("the honest %v say that process %d has forgotten what it sent", wronged, id)
		}
		h.suspected(id, h.logStatus(id).OtherStart|h.logStatus(id).OtherSnapshot)
		if wronged := status.Held & h.honest &^ h.excused(status); wronged != 0 && h.unfinished == nil {
			return fmt.Errorf("process %d still holds the honest %v", id, wronged)
		}
	}
	return h.accusation
}

func (h *history) cleanup() error {
	for id := range h.honest.All() {
		status := h.ends[id-1].afterClosing
		for _, scope := range status.Open {
			if h.called[scope] {
				return fmt.Errorf("%v has not retired at process %d", scope, id)
			}
		}
		if left := status.Counters.LiveActors; left > 0 {
			return fmt.Errorf("process %d has %d actors left", id, left)
		}
	}
	return nil
}

func (h *history) consistency() error {
	for _, id := range h.broadcasts.keys {
		switch b := h.broadcasts.at(id); {
		case b.differs:
			return fmt.Errorf("honest processes delivered different versions of %v", id)
		case b.seen && b.sent && b.seenSum != b.sentSum:
			return fmt.Errorf("%v was not delivered as its honest origin sent it", id)
		case b.seen && !b.sent && h.honest.Has(id.origin) && b.appliedBy != messages.SetOf(id.origin):
			return fmt.Errorf("%v was delivered, but its honest origin never sent it", id)
		}
	}
	return h.intactConsistency()
}

// ends reports whether a scope is an agreement, in which a process stops once it is decided.
func ends(scope messages.Scope) bool { return scope.Kind.Decides() || scope.Kind == messages.KindEpoch }

func (h *history) totality() error {
	for _, id := range h.broadcasts.keys {
		b, staying := h.broadcasts.at(id), h.staying(id.scope)
		if b.appliedBy&staying == 0 && !staying.Has(id.origin) {
			continue // it is known only to those who have closed
		}
		if !ends(id.scope) && !b.appliedBy.Covers(staying) && !h.log.forgot(lowest(h.honest), id.scope) {
			return fmt.Errorf("%v was delivered by %v, not by all of %v", id, b.appliedBy, staying)
		}
	}
	for _, id := range h.sharings.keys {
		s, staying := h.sharings.at(id), h.staying(id.scope)
		if ends(id.scope) || (s.completeAt&staying == 0 && (s.dealt == nil || !staying.Has(id.Dealer))) {
			continue
		}
		if !s.completeAt.Covers(staying) {
			return fmt.Errorf("%v completed at %v, not at all of %v", id, s.completeAt, staying)
		}
		opened := s.openers[lowest(staying)].Len() > h.Committee.T
		if id.scope.Kind == messages.KindCoin {
			opened = h.named(lowest(staying), id)
		}
		for self := range staying.All() {
			if _, done := s.outcomes[self]; opened && !done {
				return fmt.Errorf("%v is complete and open, but only %d honest processes reconstructed it", id, len(s.outcomes))
			}
		}
	}
	return nil
}

func (p place) String() string {
	if p.part == 0 {
		return p.scope.String()
	}
	return fmt.Sprintf("%v, part %d", p.scope, p.part)
}

func (id bundleID) String() string {
	return fmt.Sprintf("bundle %d of process %d in %v", id.seq, id.origin, id.place)
}

func (id roundID) String() string { return fmt.Sprintf("round %d of %v", id.round, id.place) }

func (id sharingID) String() string {
	return fmt.Sprintf("sharing %d of process %d in %v", id.Round, id.Dealer, id.place)
}
