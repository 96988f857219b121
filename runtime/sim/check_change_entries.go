package sim

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/shunbft/shun/messages"
)

// committed is an entry, with the era that it is in, and its origin there.
type committed struct {
	messages.Entry
	era *era
	by  *member
	// call is the append that made it, if its origin is honest and had one.
	call *entryCall
}

// ledger returns the entries that honest members have read, by rising index.
func (w *succession) ledger() (entries []committed) {
	type submission struct {
		at    *member
		value string
	}
	calls := map[submission]*entryCall{}
	for _, c := range w.appends {
		calls[submission{c.at, string(c.Value)}] = c
	}
	for _, index := range slices.Sorted(maps.Keys(w.entries)) {
		c := committed{Entry: w.entries[index]}
		c.era = w.eras[slices.IndexFunc(w.eras, func(e *era) bool { return e.handover == nil || index <= e.handover.Last })]
		if slot, ok := c.era.signers.Slot(c.Origin); ok {
			c.by = c.era.members[slot-1]
			c.call = calls[submission{c.by, string(c.Value)}]
		}
		entries = append(entries, c)
	}
	return entries
}

// isCertificate reports whether an entry is one of those that ended its era.
func (c committed) isCertificate() bool {
	if h := c.era.handover; h != nil {
		return slices.Contains(h.Certificates, c.Index)
	}
	return len(c.era.proposals) > 0 && c.call == nil // there is no telling in a run that stopped short
}

// mayRepeat reports whether a copy of a keyed entry may make a second one. No run is long enough for that unless it
// shrinks the retry tables. Even then version 2 refuses a copy that a log took before the first was committed.
func (w *succession) mayRepeat(first committed, again *entryCall) bool {
	if again.Key == "" || w.Log.Limits.of.RetryRows == 0 {
		return false
	}
	if len(again.takes) == 0 || first.era.file.LogVersion < 2 {
		return true
	}
	last := again.takes[len(again.takes)-1]
	return last.era.number > first.era.number || last.era == first.era && last.epoch >= first.era.history.log.epochOf(first.Index)
}

func (w *succession) integrity() error {
	seen := map[string]committed{}
	for _, c := range w.ledger() {
		switch first, repeats := seen[string(c.Value)]; {
		case c.by == nil:
			return fmt.Errorf("entry %d has the origin %d, which is no member of era %d", c.Index, c.Origin, c.era.number)
		case !c.by.honest() || c.isCertificate():
		case c.call == nil:
			return fmt.Errorf("entry %d is %q, which the honest %v never appended", c.Index, c.Value, c.by)
		case repeats && !w.mayRepeat(first, c.call):
			return fmt.Errorf("entry %d, in era %d, repeats entry %d, in era %d", c.Index, c.era.number, first.Index, first.era.number)
		default:
			seen[string(c.Value)] = c
		}
	}
	for _, c := range w.appends {
		e, read := w.entries[c.Index]
		if read && (string(e.Value) != string(c.Value) || c.Key == "" && e.Origin != c.at.entry.ID) {
			return fmt.Errorf("the append of %q at %v got index %d, which is another entry's", c.Value, c.at, c.Index)
		}
		if first := c.first.Index; first != 0 && c.Index != 0 && first != c.Index && w.Log.Limits.of.RetryRows == 0 {
			return fmt.Errorf("%q got index %d, and on a retry %d", c.Value, first, c.Index)
		}
	}
	return nil
}

func (w *succession) inclusion() error {
	made, present := map[*entryCall]bool{}, map[string]bool{}
	for _, c := range w.ledger() {
		made[c.call], present[string(c.Value)] = true, true
	}
	for _, c := range w.appends {
		stays := slices.Contains(w.latest().members, c.at)
		refused := errors.Is(c.Err, errLeft) || errors.Is(c.Err, messages.ErrExpired)
		switch {
		case !c.returned && (stays || c.at.running != nil && c.at.rules.LastEra(c.at.entry.Key) < c.at.rules.Latest() && c.at.node != nil):
			return fmt.Errorf("the append of %q at %v never returned", c.Value, c.at)
		case !c.returned:
		case refused && made[c] && len(c.takes) < 2:
			return fmt.Errorf("%q is in the log, though its caller at %v was told: %w", c.Value, c.at, c.Err)
		case (c.Err == nil || errors.Is(c.Err, errOutlived) && stays) && !made[c] && (c.Key == "" || !present[string(c.Value)]):
			return fmt.Errorf("%q, which %v had accepted, is not in the log", c.Value, c.at)
		}
	}
	return nil
}

// originOrder lets an entry that was appended several times come from any of them.
func (w *succession) originOrder() error {
	latest := map[*member]int{}
	for _, c := range w.ledger() {
		if c.call == nil {
			continue
		}
		i := slices.IndexFunc(c.call.takes, func(t take) bool { return t.clock > latest[c.by] })
		if i < 0 {
			return fmt.Errorf("entry %d is %q, and comes after one that %v took later", c.Index, c.Value, c.by)
		}
		latest[c.by] = c.call.takes[i].clock
	}
	return nil
}

func (w *succession) realTime() error {
	for _, c := range w.appends {
		if c.Index != 0 && c.Index <= c.floor {
			return fmt.Errorf("an append had returned with index %d before %q began, which has index %d", c.floor, c.Value, c.Index)
		}
	}
	return nil
}
