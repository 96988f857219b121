package sim

import (
	"errors"
	"fmt"
	"slices"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// epochOf returns the epoch that committed an entry.
func (l *logHistory) epochOf(index messages.Index) (first wire.Epoch) {
	for _, number := range l.epochs.keys {
		if e := l.epochs.values[number]; e.committed && e.index >= index && (first == 0 || number < first) {
			first = number
		}
	}
	return first
}

// mayForget reports whether a keyed entry could have left the retry tables by the end of an
// epoch. No run is long enough for that, unless it shrinks them.
func (h *history) mayForget(e messages.Entry, by wire.Epoch) bool {
	l, rows := h.Log.Limits.of, 0
	for _, call := range h.log.appends {
		if call.at == e.Origin && call.Key != "" {
			rows += call.asked
		}
	}
	if l.RetryRows == 0 || h.honest.Has(e.Origin) && rows <= l.RetryRows {
		return false
	}
	return h.Log.Version < 2 || by >= h.log.epochOf(e.Index)+h.retryEpochs()
}

func (h *history) retryEpochs() wire.Epoch {
	return wire.Epoch(h.Log.Limits.of.OrDefault().RetryEpochs)
}

// exactness holds version 2 to more than integrity does. What counts is where a copy's origin
// stood when it took it, however long the copy then waited.
func (h *history) exactness() error {
	entries, calls, seen := h.longest(), h.submissions(), map[string]messages.Entry{}
	for _, e := range entries {
		call := calls[submission{e.Origin, string(e.Value)}]
		if call == nil || !h.honest.Has(e.Origin) {
			continue
		}
		if first, repeats := seen[string(e.Value)]; repeats && !h.mayForget(first, call.takenBy) {
			return fmt.Errorf("entry %d repeats entry %d, of epoch %d, though process %d took it by epoch %d", e.Index, first.Index, h.log.epochOf(first.Index), e.Origin, call.takenBy)
		}
		seen[string(e.Value)] = e
	}
	for _, call := range h.log.appends {
		if !h.honest.Has(call.at) || !errors.Is(call.err, messages.ErrExpired) || call.asked > 1 {
			continue
		}
		if slices.ContainsFunc(entries, func(e messages.Entry) bool { return e.Origin == call.at && string(e.Value) == string(call.Value) }) {
			return fmt.Errorf("the append of %q at process %d expired, and made an entry", call.Value, call.at)
		}
		if h.Log.Limits.of.RetryRows == 0 || call.returnedBy < call.takenFrom+h.retryEpochs() {
			return fmt.Errorf("the append of %q at process %d expired too soon, between epochs %d and %d", call.Value, call.at, call.takenFrom, call.returnedBy)
		}
	}
	return nil
}

// excuse returns an error unless an append that returned with no index had cause to.
func (h *history) excuse(call *appendRecord) error {
	switch exact := h.Log.Version == 2 && call.Key != ""; {
	case call.err != nil && !exact:
		return fmt.Errorf("the append of %q at process %d failed: %w", call.Value, call.at, call.err)
	case errors.Is(call.err, messages.ErrExpired):
	case !h.log.skipped.Has(call.at):
		return fmt.Errorf("the append of %q got no index, though process %d never skipped", call.Value, call.at)
	}
	return nil
}
