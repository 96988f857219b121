package report

import (
	"cmp"
	"maps"
	"slices"

	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// slots is how finely a run's time is cut. Each time the run outgrows them, they are
// joined in twos.
const slots = 256

// holds follows who delays and discards whom.
type holds struct {
	width   int64 // of a slot
	held    map[holder]messages.Set
	shunned [messages.MaxProcesses]messages.Set
	pairs   map[[2]messages.ID]*pair
}

// holder is one process's tables in one part.
type holder struct {
	process messages.ID
	scope   messages.Scope
	part    wire.Part
}

func holderOf(e probe.Event) holder { return holder{e.Process, e.Scope, e.Part} }

// pair is how one honest process treated another process's mail.
type pair struct {
	By   messages.ID `json:"by"`
	Whom messages.ID `json:"whom"`
	// Holds counts the times that it began to wait for an overdue reveal.
	Holds int `json:"holds"`
	// Waiting is how many parts still did so at the end.
	Waiting int `json:"waiting"`
	// Slots holds, for each slot in which something happened, its number and a slot.
	Slots [][4]int64 `json:"slots"`

	since int64
	all   [slots]slot
}

type slot struct{ held, delayed, discarded int64 }

func newHolds() holds {
	return holds{width: 1, held: map[holder]messages.Set{}, pairs: map[[2]messages.ID]*pair{}}
}

func (h *holds) pair(by, whom messages.ID) *pair {
	key := [2]messages.ID{by, whom}
	if h.pairs[key] == nil {
		h.pairs[key] = &pair{By: by, Whom: whom}
	}
	return h.pairs[key]
}

// set takes whom a part now holds. A shunned process is past being waited for.
func (h *holds) set(at int64, who holder, held messages.Set) {
	held &^= h.shunned[who.process-1]
	before := h.held[who]
	for k := range (held &^ before).All() {
		p := h.pair(who.process, k)
		if p.Waiting++; p.Waiting == 1 {
			p.since = at
			p.Holds++
		}
	}
	for k := range (before &^ held).All() {
		p := h.pair(who.process, k)
		if p.Waiting--; p.Waiting == 0 {
			h.book(p, at)
		}
	}
	if h.held[who] = held; held == 0 {
		delete(h.held, who)
	}
}

func (h *holds) shun(at int64, by, liar messages.ID) {
	h.shunned[by-1] = h.shunned[by-1].With(liar)
	h.pair(by, liar)
	for who, held := range h.held {
		if who.process == by {
			h.set(at, who, held)
		}
	}
}

func (h *holds) screened(at int64, by messages.ID, s probe.Screened) {
	h.reach(at)
	slot := &h.pair(by, s.Peer).all[at/h.width]
	slot.delayed += int64(s.Delayed)
	slot.discarded += int64(s.Discarded)
}

// book spreads a hold over the slots that it lasted.
func (h *holds) book(p *pair, until int64) {
	h.reach(until)
	for p.since < until {
		i := p.since / h.width
		end := min(until, (i+1)*h.width)
		p.all[i].held += end - p.since
		p.since = end
	}
}

func (h *holds) reach(at int64) {
	for ; at >= slots*h.width; h.width *= 2 {
		for _, p := range h.pairs {
			var joined [slots]slot
			for i, s := range p.all {
				to := &joined[i/2]
				*to = slot{to.held + s.held, to.delayed + s.delayed, to.discarded + s.discarded}
			}
			p.all = joined
		}
	}
}

// finish returns the pairs, by whom and then by who. It widens the slots of a large
// committee until they are few enough for the page.
func (h *holds) finish(at int64) []*pair {
	const most = 30_000
	pairs := slices.SortedFunc(maps.Values(h.pairs), func(a, b *pair) int {
		return cmp.Or(cmp.Compare(a.Whom, b.Whom), cmp.Compare(a.By, b.By))
	})
	h.reach(at)
	for int64(len(pairs))*(at/h.width) > most {
		h.reach(slots * h.width)
	}
	for _, p := range pairs {
		if p.Waiting > 0 {
			h.book(p, at)
		}
		p.Slots = [][4]int64{}
		for i, s := range p.all {
			if s != (slot{}) {
				p.Slots = append(p.Slots, [4]int64{int64(i), s.held, s.delayed, s.discarded})
			}
		}
	}
	return pairs
}
