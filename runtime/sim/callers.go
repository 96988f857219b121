package sim

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/shunbft/shun/messages"
)

// caller is the application at one process. It keeps some instances in flight
// until it has an output of each.
type caller struct {
	begun   bool
	started int              // of the protocol's own instances
	outputs []messages.Reply // by instance; nil where there is none yet
	unsure  int              // its calls for sure secrets that have not returned
	unused  int              // the names that it has opened for nothing

	results map[messages.Scope]int            // how many outputs it has
	rounds  map[messages.Scope]messages.Round // how many coins or deals it has asked for
	waiting []*call                           // in the order of asking, if its process may restart
}

func newCallers(n, instances int) []caller {
	callers := make([]caller, n)
	for i := range callers {
		callers[i] = caller{outputs: make([]messages.Reply, instances), results: map[messages.Scope]int{}, rounds: map[messages.Scope]messages.Round{}}
	}
	return callers
}

func (h *harness) startCallers(who messages.Set) {
	plan := &h.history.plan
	for id := range who.All() {
		h.callers[id-1].begun = true
		if h.Protocol == Log {
			h.openLog(id)
		}
		for range min(h.parallel(), plan.own) {
			h.callNext(id)
		}
		for _, t := range plan.tasks[plan.own:] {
			h.begin(id, t)
		}
		h.openUnused(id)
	}
}

func (h *harness) callNext(id messages.ID) {
	if c, plan := &h.callers[id-1], &h.history.plan; c.begun && c.started < plan.own {
		c.started++
		h.begin(id, plan.tasks[c.started-1])
	}
}

func (h *harness) begin(id messages.ID, t task) {
	name := t.scope.Name
	if t.scope.Kind.Decides() {
		h.history.called[t.scope] = true
	}
	switch kind := t.scope.Kind; {
	case kind == messages.KindAgreement:
		h.engine.call(id, messages.Propose{Name: name, Bit: messages.Bit(h.input(t, id)[0] - '0')})
	case kind == messages.KindValue:
		h.engine.call(id, messages.ProposeValue{Name: name, Value: []byte(h.input(t, id))})
	case kind == messages.KindCoin:
		h.engine.call(id, messages.Flip{Series: name})
	case kind == messages.KindSharing && id == t.dealer:
		h.engine.call(id, messages.Share{Series: name, Secret: []byte(h.input(t, id))})
	case kind == messages.KindSharing:
		h.reconstruct(id, t.sharing())
	case id == t.dealer:
		h.engine.call(id, messages.Broadcast{Name: name, Payload: []byte(h.input(t, id))})
	default:
		h.engine.call(id, messages.Receive{Name: name, From: t.dealer})
	}
}

// maxUnsure keeps a caller within its limit of waiting calls: those for a faulty dealer's
// sure secrets may never return.
const maxUnsure = 16

func (h *harness) reconstruct(id messages.ID, sharing messages.Sharing) {
	h.engine.call(id, messages.Reconstruct{Sharing: sharing})
	if c := &h.callers[id-1]; h.direct() && h.honest.Has(id) && c.unsure < maxUnsure {
		c.unsure++
		h.history.sureCalls.at(sureCall{id, sharing})
		h.engine.call(id, messages.ReconstructSure{Sharing: sharing})
	}
}

// openUnused opens a caller's next name that nobody else asks about. Its closing follows.
func (h *harness) openUnused(id messages.ID) {
	if c := &h.callers[id-1]; h.honest.Has(id) && c.unused < h.Callers.Unused {
		c.unused++
		h.engine.call(id, messages.Await{Scope: messages.Scope{Kind: messages.KindAgreement, Name: fmt.Sprintf("unused-%d-%d", id, c.unused)}})
	}
}

func loneScope(id messages.ID) messages.Scope {
	return messages.Scope{Kind: messages.KindBroadcast, Name: fmt.Sprintf("%s-%d", loneName, id)}
}

// callAlone has each honest caller make a call that its peers join on its word alone.
func (h *harness) callAlone() {
	for id := range h.honest.All() {
		h.history.alone = h.history.alone.With(id)
		h.engine.call(id, messages.Broadcast{Name: loneScope(id).Name})
	}
}

func (h *harness) answer(id messages.ID, c *call, reply messages.Reply) {
	failure, failed := reply.(messages.Failure)
	closed := failed && errors.Is(failure.Err, messages.ErrScopeClosed)
	switch m := c.request.(type) {
	case messages.OpenLog, messages.Append, messages.ReadLog, messages.SaveSnapshot, messages.GetCheckpoint:
		h.answerFromLog(id, c.append, reply)
		return
	case messages.Await:
		failed = !closed
	case messages.ReconstructSure:
		h.callers[id-1].unsure--
		if secret, ok := reply.(messages.Secret); ok {
			*h.history.sureCalls.at(sureCall{id, secret.Sharing}) = outcome{secret.Valid, string(secret.Bytes)}
		}
		failed = failed && (!closed || !h.history.closed[seriesSharing(m.Sharing).scope].Has(id))
	case messages.CloseScope:
		h.openUnused(id)
	case messages.CloseSeries:
		h.goOn(id, task{scope: m.Scope})
	default:
		if sharing, ok := reply.(messages.Sharing); ok {
			h.reconstruct(id, sharing)
		} else if !failed {
			h.output(id, reply)
		}
	}
	if failed {
		h.history.failed(id, cmp.Or(failure.Err, errors.New("a name that nobody proposed in was decided")))
	}
}

func (h *harness) output(id messages.ID, reply messages.Reply) {
	t, c := taskOf(reply), &h.callers[id-1]
	instance, planned := h.history.plan.instance[t]
	if !planned {
		if t.scope == loneScope(id) {
			h.history.alone = h.history.alone.Without(id)
		}
		return
	}
	c.outputs[instance] = reply
	if c.results[t.scope]++; !t.beside() {
		h.progress(id)
	}
	switch h.Callers.Close {
	case "":
		h.goOn(id, t)
	case CloseEach:
		h.leave(id, t)
	default:
		for other := range h.honest.All() {
			if !h.honest.Has(id) || h.callers[other-1].outputs[instance] == nil {
				return
			}
		}
		h.shared[t.scope]++
		for other := range h.Committee.Everyone().All() {
			h.leave(other, t)
		}
	}
}

// leave takes a caller past a task, and has it close the scope if it is done there.
func (h *harness) leave(id messages.ID, t task) {
	size := h.history.plan.size[t.scope]
	if h.callers[id-1].results[t.scope] == size && (h.Callers.Close == CloseEach || h.shared[t.scope] == size) {
		h.engine.call(id, messages.CloseSeries{Scope: t.scope})
	} else {
		h.goOn(id, t)
	}
}

func (h *harness) goOn(id messages.ID, after task) {
	switch {
	case after.beside():
	case h.Callers.Close == CloseSettled:
		h.resting = append(h.resting, id)
	default:
		h.callNext(id)
	}
}

// progress counts one more output of a process.
func (h *harness) progress(id messages.ID) {
	if h.honest.Has(id) {
		if h.answered++; h.Progress != nil {
			h.Progress(h.answered, h.count()*h.honest.Len())
		}
	}
}
