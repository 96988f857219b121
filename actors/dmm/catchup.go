package dmm

import (
	"slices"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// catchUp is this process's way through the names that one peer has decided.
//
// A peer keeps no mail for a name that has retired, so a process that missed it
// must ask. It takes one page of names at a time, joins those that t+1 peers know,
// and is sent their DECIDEDs in answer to its greeting. A faulty peer's page may
// never finish, and holds up no other's.
type catchUp struct {
	done    uint64 // every name before this has ended here
	asked   bool
	pageLen int
	awaited []awaited // the page's names that have not ended
}

type awaited struct {
	id      messages.Scope
	knownBy messages.Set
}

// resync starts over with a peer, in both directions.
func (d *dmm) resync(peer messages.ID) {
	d.tell(peer, wire.Packet{CatchUp: &wire.CatchUp{Step: wire.Nudge}})
	d.resume(peer)
}

// resume asks a peer for all that may have been lost on its way here.
func (d *dmm) resume(peer messages.ID) {
	d.askPage(peer, wire.Resume)
	d.regreetAll(peer) // its answers repeat its rooms, or its DECIDED
	for i := range d.catchUps {
		for _, a := range d.catchUps[i].awaited {
			d.tell(peer, wire.Packet{Scope: a.id, Notice: wire.Query})
		}
	}
}

func (d *dmm) askPage(peer messages.ID, step wire.CatchUpStep) {
	c := &d.catchUps[peer-1]
	*c = catchUp{done: c.done, asked: true}
	d.tell(peer, wire.Packet{CatchUp: &wire.CatchUp{Step: step, Skip: c.done}})
}

func (d *dmm) catchUp(from messages.ID, m *wire.CatchUp) {
	switch m.Step {
	case wire.Nudge:
		d.resume(from)
	case wire.Resume:
		d.regreetAll(from)
		fallthrough
	case wire.NextPage:
		d.tell(from, wire.Packet{CatchUp: &wire.CatchUp{Step: wire.Page, Skip: m.Skip, Names: d.store.page(m.Skip)}})
	case wire.Page:
		d.takePage(from, m)
	}
}

func (d *dmm) regreetAll(peer messages.ID) {
	if first(&d.turn.regreeted, peer) {
		for _, s := range d.openScopes() {
			s.regreet(peer)
		}
	}
}

func (s *scope) regreet(peer messages.ID) {
	s.touch()
	s.outbox.greet = s.outbox.greet.With(peer)
}

func (d *dmm) takePage(from messages.ID, page *wire.CatchUp) {
	c := &d.catchUps[from-1]
	if !c.asked || page.Skip != c.done {
		return
	}
	// An empty page leaves the question open: it may answer an earlier one.
	if len(page.Names) == 0 {
		return
	}
	c.asked, c.pageLen = false, len(page.Names)
	for _, id := range page.Names {
		if s := d.scopes[id]; s != nil {
			c.awaited = append(c.awaited, awaited{id: id})
			s.regreet(from)
		} else if _, ended := d.store.get(id); !ended && d.serves(id.Kind) {
			c.awaited = append(c.awaited, awaited{id: id})
			for peer := range d.peers.Without(from).All() {
				d.tell(peer, wire.Packet{Scope: id, Notice: wire.Query})
			}
			d.confirmed(from, id)
		}
	}
	d.turnPage(from)
}

// confirmed takes a peer's word for a name that is neither open nor ended here.
func (d *dmm) confirmed(by messages.ID, id messages.Scope) {
	for i := range d.catchUps {
		for j := range d.catchUps[i].awaited {
			a := &d.catchUps[i].awaited[j]
			if a.id != id {
				continue
			}
			if a.knownBy = a.knownBy.With(by); a.knownBy.Len() > d.Committee.T {
				d.join(id)
				return
			}
		}
	}
}

// caughtUp strikes a name that has ended off every page.
func (d *dmm) caughtUp(id messages.Scope) {
	for peer := range d.peers.All() {
		if c := &d.catchUps[peer-1]; len(c.awaited) > 0 {
			c.awaited = slices.DeleteFunc(c.awaited, func(a awaited) bool { return a.id == id })
			d.turnPage(peer)
		}
	}
}

func (d *dmm) turnPage(peer messages.ID) {
	if c := &d.catchUps[peer-1]; len(c.awaited) == 0 {
		c.done += uint64(c.pageLen)
		d.store.stateStale = true
		d.askPage(peer, wire.NextPage)
	}
}
