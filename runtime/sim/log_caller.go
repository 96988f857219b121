package sim

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/shunbft/shun/internal/workload"
	"github.com/shunbft/shun/messages"
)

// logCaller is the application at one process of a log. It opens the log, keeps some
// appends in flight until it has made them all, and follows the log to the end.
type logCaller struct {
	logReader
	rand    *rand.Rand
	opening messages.OpenLog // the latest that its process was given
	open    bool
	started int
	retries []messages.Append        // those that came before the log was open
	refused map[string]*appendRecord // by value: those that are to be made again
}

// busyWait is how long a caller waits when its log's rate refuses it.
const busyWait = 250 * time.Millisecond

func newLogCallers(s Scenario) []logCaller {
	callers := make([]logCaller, s.Committee.N)
	for id := range s.Committee.Everyone().All() {
		if s.Protocol == Log {
			callers[id-1] = logCaller{rand: rand.New(seeded(s.Seed, streamLogCaller, id)), refused: map[string]*appendRecord{}}
		}
	}
	return callers
}

func (h *harness) openLog(id messages.ID) {
	h.engine.call(id, messages.OpenLog{Name: workload.LogName, Config: h.logConfig(id)})
}

// beginAppend returns the record of an append that is being made, or made again.
func (h *harness) beginAppend(id messages.ID, m messages.Append) *appendRecord {
	refused := h.logCallers[id-1].refused
	if call := refused[string(m.Value)]; call != nil {
		delete(refused, string(m.Value))
		return call
	}
	return h.history.log.began(id, m)
}

func (h *harness) answerFromLog(id messages.ID, call *appendRecord, reply messages.Reply) {
	switch r := reply.(type) {
	case messages.LogStatus:
		h.opened(id)
	case messages.Appended:
		h.appended(call, messages.Outcome{Index: r.Index})
	case messages.Entries, messages.Done:
		h.read(id, r)
	case messages.Checkpoint:
		h.restore(id, r)
	case messages.Failure:
		switch {
		case errors.Is(r.Err, messages.ErrTrimmed) && h.Log.Keep > 0:
			h.engine.call(id, messages.GetCheckpoint{Log: workload.LogName})
		case call != nil && errors.Is(r.Err, messages.ErrBusy) && h.Log.Rate > 0 && h.honest.Has(id):
			h.logCallers[id-1].refused[string(call.Value)] = call
			h.lives[id-1].now += busyWait
			h.engine.call(id, call.Append)
		case call != nil && (errors.Is(r.Err, messages.ErrExpired) || errors.Is(r.Err, messages.ErrOutcomeUnknown)):
			h.appended(call, messages.Outcome{Err: r.Err})
		default:
			h.history.failed(id, r.Err)
		}
	}
}

func (h *harness) opened(id messages.ID) {
	c := &h.logCallers[id-1]
	if c.open {
		return
	}
	c.open, c.next, c.reads = true, 1, c.rand.IntN(6)
	h.follow(id)
	for range min(h.parallel(), h.count()) {
		h.appendNext(id)
	}
	for _, m := range c.retries {
		h.engine.call(id, m)
	}
	c.retries = nil
}

func (h *harness) appendNext(id messages.ID) {
	c := &h.logCallers[id-1]
	if c.started == h.count() {
		return
	}
	c.started++
	m := messages.Append{Log: workload.LogName, Value: h.value(id, c.started)}
	if h.retried(c.started) || h.Mishaps.Restarts > 0 { // only a key makes it safe to ask again
		m.Key = keyOf(id, c.started)
	}
	h.engine.call(id, m)
	if h.retried(c.started) && h.retriesAtOnce(id, c.started) {
		h.retry(id, m)
	}
}

func (h *harness) retried(number int) bool { return h.Log.Retry > 0 && number%h.Log.Retry == 0 }

func (h *harness) retriesAtOnce(author messages.ID, number int) bool {
	return (int(author)+number/h.Log.Retry)%2 == 0
}

// retry repeats an append at the process after its author.
func (h *harness) retry(author messages.ID, m messages.Append) {
	id := author%messages.ID(h.Committee.N) + 1
	switch c := &h.logCallers[id-1]; {
	case id == author: // it is alone
	case c.open:
		h.engine.call(id, m)
	default:
		c.retries = append(c.retries, m)
	}
}

func (h *harness) appended(call *appendRecord, outcome messages.Outcome) {
	id, m := call.at, call.Append
	h.history.log.returned(call, outcome)
	author, number := labelOf(m.Value)
	if author != id {
		return // it was a retry
	}
	if h.retried(number) && !h.retriesAtOnce(id, number) {
		h.retry(id, m)
	}
	h.progress(id)
	h.appendNext(id)
}

// disturb gives each honest process of a log at rest a call that brings nothing to commit,
// and counts the packets that follow.
func (h *harness) disturb(ctx context.Context) error {
	before := h.result.Messages
	for id := range h.honest.All() {
		h.engine.call(id, h.logCallers[id-1].opening)
	}
	err := h.engine.settle(ctx)
	h.history.log.sentAtRest = h.result.Messages - before
	return err
}
