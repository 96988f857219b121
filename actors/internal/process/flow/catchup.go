package flow

import (
	"slices"

	"github.com/shunbft/shun/actors/internal/process/budget"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Names is what catching up needs of a process's scopes.
type Names interface {
	// Regreet repeats the greeting of a name to a peer, and reports whether it is open.
	Regreet(id messages.Scope, peer messages.ID) bool
	// RegreetAll repeats those of all open names. The answers repeat the peer's rooms,
	// or its DECIDEDs.
	RegreetAll(peer messages.ID)
	// DropGreetings forgets the greetings of a peer that is being asked to repeat them.
	DropGreetings(peer messages.ID)
	// Wanted reports whether a name that is not open could still be joined.
	Wanted(messages.Scope) bool
	Join(messages.Scope)
	// Listed returns a page of the names decided here, after skipping some.
	Listed(skip uint64) []messages.Scope
}

// CatchUp is this process's way through the names that its peers have decided.
//
// A peer keeps no mail for a name that has retired, so a process that missed it
// must ask. It takes a few pages of names at a time, joins those that t+1 peers know,
// and is sent their DECIDEDs in answer to its greeting. A faulty peer's page may
// never finish, and holds up no other's. A page is taken once, in the order of its list, and
// never given up, so invented names are put to the other peers only once.
type CatchUp struct {
	post    *Post
	names   Names
	cursors []cursor // by peer
	awaited map[messages.Scope]*awaited
	largest int // of the latest outcomes
}

// A cursor has up to maxPages open, and fewer if their outcomes would pass maxPageBytes.
const maxPages, maxPageBytes = 32, 16 << 20

type cursor struct {
	done  uint64  // every name before this has ended here
	pages []*page // those that are asked for, from done on
	taken int     // how many of them have their names awaited; all but the last of those are full
	width int     // how many to ask for; it grows while they come back full
	// seeking holds from a resume until the end of the peer's list is seen.
	seeking bool
}

type page struct {
	names []messages.Scope // nil until it is answered
	left  int              // how many of them are awaited
}

// awaited is a listed name that has not ended here.
type awaited struct {
	knownBy messages.Set
	pages   []*page
}

// NewCatchUp returns a way that starts at each peer's first name.
func NewCatchUp(post *Post, names Names) *CatchUp {
	return &CatchUp{post: post, names: names, cursors: make([]cursor, post.committee.N), awaited: map[messages.Scope]*awaited{}}
}

// Positions returns, for each process, how many of its listed names have ended here.
func (c *CatchUp) Positions() []uint64 {
	positions := make([]uint64, len(c.cursors))
	for i := range positions {
		positions[i] = c.cursors[i].done
	}
	return positions
}

// Lag returns what [messages.Status] calls Behind and Ahead.
func (c *CatchUp) Lag() (behind int, ahead messages.Set) {
	left := make([]int, len(c.cursors))
	for peer := range c.post.peers.All() {
		at := &c.cursors[peer-1]
		for _, p := range at.pages {
			left[peer-1] += p.left
		}
		if at.seeking || left[peer-1] >= wire.PageSize {
			ahead = ahead.With(peer)
		}
	}
	slices.Sort(left)
	return left[len(left)-1-c.post.committee.T], ahead
}

// Restore goes on from earlier positions.
func (c *CatchUp) Restore(positions []uint64) {
	for i, done := range positions {
		c.cursors[i].done = done
	}
}

// Resync starts over with a peer, in both directions.
func (c *CatchUp) Resync(peer messages.ID) {
	c.post.Nudge(peer)
	c.Resume(peer)
}

// Resume asks a peer for all that may have been lost on its way here.
func (c *CatchUp) Resume(peer messages.ID) {
	at := &c.cursors[peer-1]
	at.pages, at.width, at.seeking = slices.Delete(at.pages, at.taken, len(at.pages)), 1, true
	if at.taken == 0 {
		at.pages = append(at.pages, new(page))
	}
	c.ask(peer, wire.Resume, len(at.pages)-1) // a short page may have grown
	c.names.DropGreetings(peer)
	c.names.RegreetAll(peer)
	for i := range c.cursors {
		for _, p := range c.cursors[i].pages {
			c.post.cost += budget.Item * budget.Cost(len(p.names))
			for _, id := range p.names {
				if a := c.awaited[id]; a != nil && a.pages[0] == p && !a.knownBy.Has(peer) {
					c.post.Tell(peer, wire.Packet{Scope: id, Notice: wire.Query})
				}
			}
		}
	}
}

func (c *CatchUp) ask(peer messages.ID, step wire.CatchUpStep, place int) {
	c.post.Tell(peer, wire.Packet{CatchUp: &wire.CatchUp{Step: step, Skip: c.cursors[peer-1].done + uint64(place)*wire.PageSize}})
}

func (c *CatchUp) askPages(peer messages.ID) {
	at := &c.cursors[peer-1]
	for last := len(at.pages) - 1; last+1 < at.width; last++ {
		if last >= 0 && at.pages[last].short() {
			return
		}
		c.ask(peer, wire.NextPage, last+1)
		at.pages = append(at.pages, new(page))
	}
}

// short reports whether the page was the end of its list. The next begins where it stops.
func (p *page) short() bool { return p.names != nil && len(p.names) < wire.PageSize }

// Take takes a peer's step, and reports whether a position moved.
func (c *CatchUp) Take(from messages.ID, m *wire.CatchUp) (moved bool) {
	switch m.Step {
	case wire.Nudge:
		c.Resume(from)
	case wire.Resume:
		c.names.RegreetAll(from)
		fallthrough
	case wire.NextPage:
		c.post.Tell(from, wire.Packet{CatchUp: &wire.CatchUp{Step: wire.Page, Skip: m.Skip, Names: c.names.Listed(m.Skip)}})
	case wire.Page:
		return c.takePage(from, m)
	}
	return false
}

func (c *CatchUp) takePage(from messages.ID, m *wire.CatchUp) (moved bool) {
	at := &c.cursors[from-1]
	place := (m.Skip - at.done) / wire.PageSize
	if place >= uint64(len(at.pages)) || m.Skip != at.done+place*wire.PageSize || len(at.pages[place].names) == wire.PageSize {
		return false
	}
	at.seeking = at.seeking && len(m.Names) == wire.PageSize
	// A page with no news leaves the question open: it may answer an earlier one.
	p := at.pages[place]
	if len(m.Names) <= len(p.names) {
		return false
	}
	more := m.Names[len(p.names):]
	if p.names = append(p.names, more...); p.short() {
		at.pages = slices.Delete(at.pages, int(place)+1, len(at.pages))
	}
	if int(place) < at.taken {
		c.awaitAll(from, more, p)
	}
	for ; at.taken < len(at.pages) && at.pages[at.taken].names != nil; at.taken++ {
		c.awaitAll(from, at.pages[at.taken].names, at.pages[at.taken])
	}
	return c.turnPages(from)
}

func (c *CatchUp) awaitAll(from messages.ID, names []messages.Scope, p *page) {
	for _, id := range names {
		c.await(from, id, p)
	}
}

func (c *CatchUp) await(from messages.ID, id messages.Scope, p *page) {
	a := c.awaited[id]
	open := c.names.Regreet(id, from)
	if a == nil {
		if !open && !c.names.Wanted(id) {
			return
		}
		a = new(awaited)
		c.awaited[id] = a
	}
	if slices.Contains(a.pages, p) {
		return
	}
	a.pages, p.left = append(a.pages, p), p.left+1
	if open {
		return
	}
	if a.knownBy.With(from).Len() <= c.post.committee.T {
		for peer := range (c.post.peers &^ a.knownBy).Without(from).All() {
			c.post.Tell(peer, wire.Packet{Scope: id, Notice: wire.Query})
		}
	}
	c.Known(from, id)
}

// Known takes a peer's word for a name that is neither open nor ended here.
func (c *CatchUp) Known(by messages.ID, id messages.Scope) {
	if a := c.awaited[id]; a != nil {
		if a.knownBy = a.knownBy.With(by); a.knownBy.Len() > c.post.committee.T {
			c.names.Join(id)
		}
	}
}

// Weigh takes the size of an outcome, as a guide to those that are still to come.
func (c *CatchUp) Weigh(size int) { c.largest = max(size, c.largest-c.largest/(4*wire.PageSize)) }

// Ended strikes a name off every page, and reports whether a position moved.
func (c *CatchUp) Ended(id messages.Scope) (moved bool) {
	a := c.awaited[id]
	if a == nil {
		return false
	}
	delete(c.awaited, id)
	for _, p := range a.pages {
		p.left--
	}
	for peer := range c.post.peers.All() {
		moved = c.turnPages(peer) || moved
	}
	return moved
}

func (c *CatchUp) turnPages(peer messages.ID) (moved bool) {
	at := &c.cursors[peer-1]
	for ; at.taken > 0 && at.pages[0].left == 0; at.taken-- {
		p := at.pages[0]
		at.done, at.pages, moved = at.done+uint64(len(p.names)), slices.Delete(at.pages, 0, 1), true
		if at.width = min(4*at.width, maxPages, maxPageBytes/(wire.PageSize*c.largest+1)+1); p.short() {
			at.width = 1
		}
	}
	if moved {
		c.askPages(peer)
	}
	return moved
}
