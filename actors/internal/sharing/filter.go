package sharing

import (
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/actors/internal/protocol/tables"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Filter is a part's tables, with the instances that wait on them, and their reports, counts and traces.
type Filter struct {
	tables.Table
	cfg *Config

	waiting  []Waiter
	alsoWake func(messages.ID)

	traced   messages.Set
	screened []probe.Screened
}

// NewFilter returns a filter that holds only D. When what waits on a process is due for
// another verdict, it wakes its own waiters, and then calls alsoWake unless that is nil.
func NewFilter(cfg *Config, alsoWake func(messages.ID)) Filter {
	return Filter{Table: tables.New(cfg.Committee, cfg.Self, cfg.Shunned), cfg: cfg, alsoWake: alsoWake}
}

// Check holds a reveal against a session's tuples, and reports whether that cleared the
// last of them that was overdue.
func (f *Filter) Check(id wire.Session, t *tables.Tuples, r tables.Reveal) (cleared bool) {
	found := f.Table.Check(t, r)
	if found.Shunned || found.Released {
		f.wake(r.From)
	}
	if lie := found.Lie; lie != nil {
		isNew := f.cfg.Host.Shun(r.From)
		f.cfg.Host.Report(instance.Fault{Peer: r.From, Kind: messages.FaultReveal, Detail: "it revealed a point other than the one it confirmed"})
		probe.Emit(f.cfg.Tracer, probe.Caught{
			Liar: r.From, Session: id, Monitor: lie.Monitor, AsDealer: lie.AsDealer, Expected: lie.Expected, Revealed: lie.Revealed, New: isNew,
		})
	}
	return found.Cleared
}

// Screen judges a letter. One that was delayed before is not counted as delayed again.
func (f *Filter) Screen(from messages.ID, delayedBefore bool) tables.Verdict {
	verdict := f.Table.Screen(from)
	if verdict == tables.Forward || (verdict == tables.Delay && delayedBefore) {
		return verdict
	}
	if f.screened == nil {
		f.screened = make([]probe.Screened, f.cfg.Committee.N)
	}
	if verdict == tables.Delay {
		f.cfg.Counters.Delayed++
		f.screened[from-1].Delayed++
	} else {
		f.cfg.Counters.Discarded++
		f.screened[from-1].Discarded++
	}
	return verdict
}

// TraceHolds traces a change in who is held.
func (f *Filter) TraceHolds() {
	if held := f.Held(); held != f.traced {
		f.traced = held
		probe.Emit(f.cfg.Tracer, probe.Holding{Held: held})
	}
}

// TraceScreened traces the letters that were kept back since it last did.
func (f *Filter) TraceScreened() {
	for i, s := range f.screened {
		if s.Delayed+s.Discarded > 0 {
			s.Peer, f.screened[i] = messages.ID(i+1), probe.Screened{}
			probe.Emit(f.cfg.Tracer, s)
		}
	}
}
