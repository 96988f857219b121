package sim

import (
	"bytes"
	"cmp"
	"fmt"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// longest returns the most entries that an honest process has read.
func (h *history) longest() (entries []messages.Entry) {
	for id := range h.honest.All() {
		if read := h.log.read[id-1]; len(read) > len(entries) {
			entries = read
		}
	}
	return entries
}

func (h *history) logStatus(id messages.ID) (status messages.LogStatus) {
	if logs := h.ends[id-1].status.Logs; len(logs) > 0 {
		status = logs[0]
	}
	return status
}

func (h *history) order() error {
	longest := h.longest()
	for id := range h.honest.All() {
		for i, e := range h.log.read[id-1] {
			if other := longest[i]; e.Origin != other.Origin || !bytes.Equal(e.Value, other.Value) {
				return fmt.Errorf("entry %d is %.40q of origin %d at process %d, and %.40q of origin %d at another", i+1, e.Value, e.Origin, id, other.Value, other.Origin)
			}
		}
	}
	return h.log.forked
}

func (h *history) continuity() error {
	last := len(h.longest())
	for id := range h.honest.All() {
		last = max(last, int(h.logStatus(id).Last))
	}
	for id := range h.honest.All() {
		read := h.log.read[id-1]
		for i, e := range read {
			if e.Index != messages.Index(i+1) {
				return fmt.Errorf("process %d read index %d where %d was due", id, e.Index, i+1)
			}
		}
		if len(read) < last && h.unfinished == nil {
			return fmt.Errorf("nothing is left to deliver, and process %d has read %d of %d entries", id, len(read), last)
		}
	}
	return nil
}

// submission is one value at one process. No caller appends a value twice.
type submission struct {
	at    messages.ID
	value string
}

func (h *history) submissions() map[submission]*appendRecord {
	calls := make(map[submission]*appendRecord, len(h.log.appends))
	for _, call := range h.log.appends {
		calls[submission{call.at, string(call.Value)}] = call
	}
	return calls
}

// integrity holds no entry of a faulty origin against the log: it may append anything, as
// often as it likes.
func (h *history) integrity() error {
	entries, calls, seen := h.longest(), h.submissions(), map[string]messages.Index{}
	for i, e := range entries {
		switch value := string(e.Value); {
		case h.Committee.Check(e.Origin) != nil:
			return fmt.Errorf("entry %d has the origin %d, which is no member", e.Index, e.Origin)
		case !h.honest.Has(e.Origin):
		case calls[submission{e.Origin, value}] == nil:
			return fmt.Errorf("entry %d is %.40q, which honest process %d never appended", e.Index, value, e.Origin)
		case seen[value] != 0 && (calls[submission{e.Origin, value}].Key == "" || !h.mayForget(entries[seen[value]-1], h.log.epochOf(e.Index))):
			return fmt.Errorf("entry %d repeats entry %d", e.Index, seen[value])
		default:
			seen[value] = messages.Index(i + 1)
		}
	}
	given := map[string]messages.Index{}
	for _, call := range h.log.appends {
		if !h.honest.Has(call.at) || call.returned == 0 {
			continue
		}
		if call.index == 0 {
			if err := h.excuse(call); err != nil {
				return err
			}
			continue
		}
		if int(call.index) > len(entries) { // inclusion fails, unless the run was cut short
			continue
		}
		if e := entries[call.index-1]; !bytes.Equal(e.Value, call.Value) || call.Key == "" && e.Origin != call.at {
			return fmt.Errorf("the append of %q at process %d got index %d, which is another entry's", call.Value, call.at, call.index)
		}
		first := cmp.Or(given[string(call.Value)], call.index)
		if first != call.index && !h.mayForget(entries[min(first, call.index)-1], h.log.epochOf(max(first, call.index))) {
			return fmt.Errorf("%q got index %d, and on a retry %d", call.Value, first, call.index)
		}
		given[string(call.Value)] = call.index
	}
	return nil
}

// places returns the index of each honest append that is in the log. A caller that was
// told none has its own origin's copy, or with a key, the first of any origin.
func (h *history) places() map[*appendRecord]messages.Index {
	entries, first := h.longest(), map[submission]messages.Index{}
	for i := len(entries) - 1; i >= 0; i-- {
		value, index := string(entries[i].Value), messages.Index(i+1)
		first[submission{entries[i].Origin, value}], first[submission{0, value}] = index, index
	}
	places := make(map[*appendRecord]messages.Index, len(h.log.appends))
	for _, call := range h.log.appends {
		index := first[submission{call.at, string(call.Value)}]
		if call.Key != "" {
			index = cmp.Or(index, first[submission{0, string(call.Value)}])
		}
		if h.honest.Has(call.at) && call.err == nil && index != 0 && int(call.index) <= len(entries) {
			places[call] = cmp.Or(call.index, index)
		}
	}
	return places
}

func (h *history) inclusion() error {
	places, made := h.places(), make([]int, h.Committee.N)
	for _, call := range h.log.appends {
		switch made[call.at-1]++; {
		case !h.honest.Has(call.at) || call.err != nil:
		case places[call] == 0:
			return fmt.Errorf("nothing is left to deliver, and %q, appended at process %d, is not in the log", call.Value, call.at)
		case call.returned == 0:
			return fmt.Errorf("the append of %q at process %d never returned", call.Value, call.at)
		}
	}
	for id := range h.honest.All() {
		if made[id-1] < h.count() {
			return fmt.Errorf("process %d made only %d of its %d appends", id, made[id-1], h.count())
		}
	}
	return nil
}

func (h *history) catchingUp() error {
	first := lowest(h.honest)
	for id := range h.honest.All() {
		switch status, other := h.log.rested[id-1], h.log.rested[first-1]; {
		case status.Epoch != other.Epoch || status.Last != other.Last:
			return fmt.Errorf("process %d ends at epoch %d and index %d, and process %d at %d and %d", id, status.Epoch, status.Last, first, other.Epoch, other.Last)
		case status.Waiting > 0:
			return fmt.Errorf("process %d ends with %d entries unsettled", id, status.Waiting)
		}
	}
	return nil
}

func (h *history) originOrder() error {
	calls, latest := h.submissions(), make([]*appendRecord, h.Committee.N)
	for _, e := range h.longest() {
		call := calls[submission{e.Origin, string(e.Value)}]
		if call == nil || !h.honest.Has(e.Origin) {
			continue
		}
		if call.asked > 1 && (h.Log.Rate > 0 || h.Log.Limits.of.RetryRows > 0) {
			continue // a later copy may have made the entry
		}
		if before := latest[e.Origin-1]; before != nil && before.began > call.began {
			return fmt.Errorf("process %d took %q before %q, but it comes after", e.Origin, call.Value, before.Value)
		}
		latest[e.Origin-1] = call
	}
	return nil
}

// realTime takes a keyed entry to begin with its first copy, wherever that was appended.
func (h *history) realTime() error {
	places, tried := h.places(), map[string]bool{}
	begins, returns := map[int]*appendRecord{}, map[int]*appendRecord{}
	for _, call := range h.log.appends {
		begins[call.began], returns[call.returned] = call, call
	}
	var highest *appendRecord // of those that have returned
	floors := map[string]*appendRecord{}
	for now := 1; now <= h.log.clock; now++ {
		if call := returns[now]; places[call] > places[highest] {
			highest = call
		}
		call := begins[now]
		if call == nil {
			continue
		}
		value := string(call.Value)
		if !tried[value] {
			tried[value], floors[value] = true, highest
		}
		if floor := floors[value]; places[call] != 0 && places[call] <= places[floor] {
			return fmt.Errorf("%q had returned, with index %d, before %q began, which has index %d", floor.Value, places[floor], value, places[call])
		}
	}
	return nil
}

func (h *history) silence() error {
	if sent := h.log.sentAtRest; sent > 0 {
		return fmt.Errorf("%d packets were sent with nothing to commit", sent)
	}
	for _, number := range h.log.epochs.keys {
		last := make(wire.Cut, h.Committee.N)
		if before := h.log.epochs.values[number-1]; before != nil {
			last = before.cut
		}
		for _, vector := range h.log.epochs.at(number).vectors {
			if bytes.Equal(vector.Value, last.Encode()) {
				return fmt.Errorf("process %d spoke in epoch %d with no batch past the last cut", vector.Proposer, number)
			}
		}
	}
	return h.log.emptyBatch
}

// forgetting allows for the later epochs and batches that some packet has named: a faulty
// process can have them opened, and never finish them.
func (h *history) forgetting() error {
	for id := range h.honest.All() {
		status, later := h.logStatus(id), map[messages.Kind]int{}
		for scope := range h.log.named {
			if !h.log.forgot(id, scope) {
				later[scope.Kind]++
			}
		}
		epochs := min(later[messages.KindEpoch], wire.EpochWindow)
		batches := min(later[messages.KindBatch], wire.BatchWindow*h.Committee.N)
		switch actors := h.ends[id-1].status.Counters.LiveActors; {
		case uint64(h.log.forgotten[id-1].Epoch) != status.Epoch:
			return fmt.Errorf("process %d has committed epoch %d, and forgotten only up to %d", id, status.Epoch, h.log.forgotten[id-1].Epoch)
		case status.OpenEpochs > epochs || status.OpenBatches > batches:
			return fmt.Errorf("process %d has %d epochs and %d batches open, of at most %d and %d past its cut", id, status.OpenEpochs, status.OpenBatches, epochs, batches)
		case status.Waiting > 0 || status.WaitingBytes > 0:
			return fmt.Errorf("process %d still counts %d entries of %d bytes as waiting", id, status.Waiting, status.WaitingBytes)
		case actors > 0 && status.OpenEpochs+status.OpenBatches == 0 && len(h.Callers.Beside)+h.Callers.Unused == 0:
			return fmt.Errorf("process %d has %d actors, and no epoch or batch", id, actors)
		}
	}
	return nil
}
