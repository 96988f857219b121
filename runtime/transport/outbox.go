package transport

import (
	"fmt"
	"slices"
	"sync"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/messages/wire"
)

// outbox holds the packets that one peer has yet to acknowledge.
type outbox struct {
	// ready is raised when take may have something new.
	ready signal
	most  weight

	mu            sync.Mutex
	limit         weight         // most, or less between calls
	flying        [][]dmm.Packet // frames sent on this call, oldest first
	waiting       []dmm.Packet
	flyingWeight  weight
	waitingWeight weight
	packets       int
	acked         uint64 // frames of this call
	trimAt        weight
	dropped       uint64
	gap           bool // packets were dropped, and the node has yet to be told
}

func newOutbox(limit weight) *outbox {
	return &outbox{ready: newSignal(), most: limit, limit: limit, trimAt: limit}
}

func (o *outbox) push(p dmm.Packet) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.waiting = append(o.waiting, p)
	o.waitingWeight += weigh(p.Data)
	o.packets++
	if o.waitingWeight > o.trimAt {
		o.trim()
	}
	o.ready.raise()
}

// trim drops the oldest expendable packets, down to half the limit. It leaves
// some, so that a peer that catches up in bursts over the limit still advances.
func (o *outbox) trim() {
	o.remove(func(p dmm.Packet) bool {
		if !p.Expendable() {
			return false
		}
		o.dropped++
		o.gap = true
		return true
	})
	// A peer can ask about an open scope without end, and take no answer. The
	// answers are needed, but all alike, and one that has yet to go speaks for all.
	seen := map[string]bool{}
	o.remove(func(p dmm.Packet) bool {
		_, answer, stamped := wire.CutStamp(p.Data)
		if len(answer) > maxAnswer {
			return false
		}
		repeated := seen[string(answer)]
		seen[string(answer)] = true
		o.gap = o.gap || repeated && stamped // a resync repeats the stamp
		return repeated
	})
	o.trimAt = o.nextTrim()
}

// remove offers the waiting packets to spare, oldest first, while they weigh over
// half the limit.
func (o *outbox) remove(spare func(dmm.Packet) bool) {
	o.waiting = slices.DeleteFunc(o.waiting, func(p dmm.Packet) bool {
		if o.waitingWeight <= o.limit/2 || !spare(p) {
			return false
		}
		o.waitingWeight -= weigh(p.Data)
		o.packets--
		return true
	})
}

// nextTrim leaves room to grow by a quarter even if needed mail is over the
// limit. Otherwise every push would scan it all again.
func (o *outbox) nextTrim() weight { return max(o.limit, o.waitingWeight+o.waitingWeight/4) }

// take returns the packets of the next frame: none if none wait or the window is
// full. It also reports, once, when the queue has drained after a drop.
func (o *outbox) take() (frame []dmm.Packet, resync bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.limit < o.most {
		o.limit, o.trimAt = o.most, max(o.trimAt, o.most)
	}
	if o.flyingWeight >= window {
		return nil, false
	}
	var total weight
	count := 0
	for _, p := range o.waiting {
		if count > 0 && total+weigh(p.Data) > frameWeight {
			break
		}
		count, total = count+1, total+weigh(p.Data)
	}
	if count > 0 {
		frame = slices.Clone(o.waiting[:count])
		clear(o.waiting[:count])
		o.waiting, o.waitingWeight = o.waiting[count:], o.waitingWeight-total
		o.flying, o.flyingWeight = append(o.flying, frame), o.flyingWeight+total
		o.trimAt = min(o.trimAt, o.nextTrim())
	}
	if len(o.waiting) == 0 {
		resync, o.gap = o.gap, false
	}
	return frame, resync
}

// acknowledge forgets the first so many frames of this call.
func (o *outbox) acknowledge(frames uint64) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	if sent := o.acked + uint64(len(o.flying)); frames <= o.acked || frames > sent {
		return refusal(fmt.Sprintf("it acknowledged %d frames, after %d of the %d sent", frames, o.acked, sent))
	}
	for ; o.acked < frames; o.acked++ {
		for _, p := range o.flying[0] {
			o.flyingWeight -= weigh(p.Data)
			o.packets--
		}
		o.flying[0], o.flying = nil, o.flying[1:]
	}
	o.ready.raise()
	return nil
}

// rewind ends a call: what it left unacknowledged is first in line for the next. Until then
// less is kept, since a peer that is away for long fetches what it has missed.
func (o *outbox) rewind() {
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.flying) > 0 {
		o.waiting = slices.Concat(append(o.flying, o.waiting)...)
	}
	o.waitingWeight += o.flyingWeight
	o.flying, o.flyingWeight, o.acked = nil, 0, 0
	o.limit = o.most / awayShare
	o.trimAt = min(o.trimAt, o.limit)
}

func (o *outbox) measure() (packets, bytes int, dropped uint64) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.packets, int(o.flyingWeight+o.waitingWeight) - o.packets*int(packetCharge), o.dropped
}
