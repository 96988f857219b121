package bundles

import (
	"slices"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Lookahead is how many rounds the horizon is past the last that t+1 origins, and
// so an honest one, have reached. One would do; more spares waiting for room.
const Lookahead = 4

// Overhead is what a bundle counts for beyond its bytes.
const Overhead = 32

// Bounds say how far ahead an origin may be.
type Bounds struct {
	// Horizon is the last round that may be spoken of at first.
	Horizon messages.Round
	// Manual says that only [Streams.Extend] moves the horizon. Otherwise it keeps
	// [Lookahead] rounds ahead of t+1 origins.
	Manual bool
	// Allowance is more bytes than an honest origin can spend on one round. It is zero
	// where the wire format already limits the bundles.
	Allowance uint64
}

// needs returns the least horizon that admits a bundle.
func (b Bounds) needs(reach messages.Round, spent uint64) messages.Round {
	if b.Allowance == 0 {
		return reach
	}
	return max(reach, messages.Round(spent/b.Allowance)+1)
}

// Horizon returns the last round for which mail is taken.
func (s *Streams) Horizon() messages.Round { return s.horizon }

// Extend moves a manual horizon on by one round, and resumes the streams that waited for it.
func (s *Streams) Extend() {
	s.horizon++
	s.roomDue = true
	s.horizonMoved()
}

func (s *Streams) horizonMoved() {
	s.roomDue = s.roomDue || s.horizon >= s.advertised+Lookahead/2
	for origin := range s.cfg.Committee.Everyone().All() {
		if s.streams[origin-1].pausedUntil != 0 {
			s.drain(origin)
		}
	}
}

// frontier returns the last round that t+1 origins have reached.
func (s *Streams) frontier() messages.Round {
	frontier, t := s.horizon-Lookahead, s.cfg.Committee.T
	var space [messages.MaxProcesses]messages.Round
	ahead := space[:0]
	for i := range s.streams {
		if s.streams[i].reach > frontier {
			ahead = append(ahead, s.streams[i].reach)
		}
	}
	if len(ahead) <= t {
		return frontier
	}
	slices.Sort(ahead)
	return ahead[len(ahead)-1-t]
}

// Clear has the room say from now on that this process needs nothing more.
func (s *Streams) Clear() { s.roomDue, s.cleared = s.roomDue || !s.cleared, true }

// Room returns what to offer peers, if that has grown enough since they were last told.
func (s *Streams) Room() (room wire.Room, due bool) {
	if !s.roomDue {
		return room, false
	}
	s.roomDue, s.advertised = false, s.horizon
	room = wire.Room{Part: s.cfg.Part, Horizon: s.horizon, Applied: make([]wire.Seq, len(s.streams))}
	if s.cleared {
		room.Horizon = wire.Cleared
	}
	for i := range s.streams {
		s.streams[i].advertised, room.Applied[i] = s.streams[i].applied, s.streams[i].applied
	}
	return room, true
}
