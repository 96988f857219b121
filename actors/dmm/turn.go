package dmm

import (
	"math"
	"slices"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// maxTurnRead is how many stored bytes one peer's mail may cause a turn to read.
// The rest of its mail waits for the next, since a short question can have an
// answer of megabytes.
const maxTurnRead = 1 << 20

// turn holds what the turn under way has touched, and what it will let out.
type turn struct {
	calls  []*call // taken from the inbox, so that a halt can fail them
	scopes []*scope
	rested int // how many of them have nothing left to do

	regreeted messages.Set

	packets []parcel
	answers []answer
	dones   []func()
}

type parcel struct {
	to messages.ID
	Packet
}

type answer struct {
	call  *call
	reply messages.Reply
}

func (d *dmm) beginTurn() {
	if d.halted {
		return
	}
	if d.store.replaying {
		d.replayStep()
	} else {
		d.takeInbox()
	}
	d.advance()
}

func (d *dmm) takeInbox() {
	in := &d.inbox
	d.turn.calls, in.calls = in.calls, d.turn.calls
	for _, c := range d.turn.calls {
		d.serve(c)
	}
	var read [math.MaxUint8 + 1]int // by sender
	in.arrivals = slices.DeleteFunc(in.arrivals, func(a *arrival) bool {
		if read[a.from] >= maxTurnRead {
			return false
		}
		d.store.read = 0
		d.receive(a)
		read[a.from] += d.store.read
		if a.done != nil {
			d.turn.dones = append(d.turn.dones, a.done)
		}
		return true
	})
	for peer := range (in.resyncs & d.peers).All() {
		d.resync(peer)
	}
	in.resyncs = 0
}

// returned counts a job back, and carries on once the whole wave is.
func (d *dmm) returned() {
	if d.crew.working--; d.crew.working == 0 && !d.halted {
		d.crew.collect()
		d.advance()
	}
}

// advance sends the next wave, or ends the turn if nothing is left to do.
func (d *dmm) advance() {
	// Ending a scope can let another in from the lobby, which joins the list.
	for t := &d.turn; t.rested < len(t.scopes); t.rested++ {
		s := t.scopes[t.rested]
		if s.advance() {
			return
		}
		s.endTurn()
	}
	d.endTurn()
}

// advance sends the scope's next wave, and reports whether there was one. The order
// lets each actor, and then each bundle, gather as much news as it can.
func (s *scope) advance() bool {
	if len(s.arrivals) > 0 {
		s.takeArrivals()
	}
	crew := &s.dmm.crew
	for p := range s.liveParts() {
		if p.sessionsReady.next > 0 && crew.launch(&p.sessionsReady) {
			return true // finish a pass before the sharings hear of it
		}
	}
	if crew.launch(&s.ready) {
		return true
	}
	// Sessions are many, and what they would say has to wait for the next bundle.
	for p := range s.liveParts() {
		if p.maySeal() && crew.launch(&p.sessionsReady) {
			return true
		}
	}
	for p := range s.liveParts() {
		p.seal()
	}
	return crew.launch(&s.ready)
}

func (d *dmm) endTurn() {
	d.commit()
	d.release()
	d.busy = false
	if d.store.replaying || !d.inbox.empty() {
		d.wake()
	}
}

// release lets out what the turn produced, now that it is durable.
func (d *dmm) release() {
	t := &d.turn
	for _, p := range t.packets {
		d.counters.Messages++
		d.counters.Bytes += uint64(len(p.Data))
		d.Link.Send(p.to, p.Packet)
	}
	for _, a := range t.answers {
		if _, wanted := a.reply.(messages.Status); wanted {
			a.reply = d.status()
		}
		a.call.answer(a.reply)
	}
	for _, done := range t.dones {
		done()
	}
	*t = turn{
		calls: emptied(t.calls), scopes: emptied(t.scopes),
		packets: emptied(t.packets), answers: emptied(t.answers), dones: emptied(t.dones),
	}
}

// tell sends a packet that belongs to no open scope.
func (d *dmm) tell(to messages.ID, p wire.Packet) {
	for _, data := range p.Encode() {
		d.turn.packets = append(d.turn.packets, parcel{to, Packet{Data: data}})
	}
}

// emptied returns a list's space for reuse, holding on to nothing.
func emptied[T any](list []T) []T {
	clear(list)
	return list[:0]
}
