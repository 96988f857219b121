package sim

import (
	"context"
	"math/rand/v2"
	"slices"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/messages"
)

// Mishaps are what may befall honest processes and their links, in a simulated run. The
// seed decides when. With the zero value each packet comes once, and has a turn to itself.
type Mishaps struct {
	// Restarts is the most times that an honest process crashes, and starts again from its
	// journal: at a commit, before or after that takes effect, or while it waits for a timer. Unless
	// it is zero, a log lingers and puts commits off as on a real node, and every entry has a key.
	Restarts int
	// Loss is the percentage of expendable mail that is lost, until 32n packets are. A resync follows.
	Loss int
	// Repeat is the percentage of mail that comes a second time.
	Repeat int
	// Burst is the most deliveries that are picked at once. Those for one process make one turn.
	Burst int
	// Lobby, unless zero, is how many names a peer may have waiting to be joined, in place of
	// thousands. It must leave room for those that faults make up, and that callers never finish.
	Lobby int
}

// MishapCounts counts what came of [Mishaps].
type MishapCounts struct {
	// Lost includes the mail that a crash took with it, and Bursts counts the turns that took
	// several deliveries.
	Restarts, Lost, Repeated, Bursts int
}

const maxRestarts, maxBurst, lossesPerProcess = 1000, 1000, 32

func (m Mishaps) validate() error {
	switch {
	case m.Restarts < 0 || m.Restarts > maxRestarts:
		return invalid("%d restarts, but there can be 0 to %d", m.Restarts, maxRestarts)
	case m.Loss < 0 || m.Loss > 100:
		return invalid("the loss is %d, but a percentage is 0 to 100", m.Loss)
	case m.Repeat < 0 || m.Repeat > 100:
		return invalid("the share of repeats is %d, but a percentage is 0 to 100", m.Repeat)
	case m.Burst < 0 || m.Burst > maxBurst:
		return invalid("a burst of %d, but it can be 0 to %d", m.Burst, maxBurst)
	case m.Lobby < 0:
		return invalid("the lobby is %d, but it cannot be negative", m.Lobby)
	}
	return nil
}

// links is the state of a simulation's mishaps.
type links struct {
	luck      *rand.Rand
	losses    int
	resyncing []messages.Set // by process: the peers for which a resync is on its way
	burst     []*Mail
}

func (l *links) happens(percent int) bool { return percent > 0 && l.luck.IntN(100) < percent }

// lost decides whether mail that is due never arrives.
func (s *simulation) lost(m *Mail) bool {
	if m.data == nil || !s.honest.Has(m.from) {
		return false
	}
	if m.life != nil && m.life.crashed { // the restart has brought its resync
		return s.happens(m.life.unsent)
	}
	if s.losses == lossesPerProcess*s.Committee.N || !(dmm.Packet{Needed: m.needed}).Expendable() || !s.happens(s.Mishaps.Loss) {
		return false
	}
	s.losses++
	s.resync(m.from, m.to)
	return true
}

// resync has a process told, in the scheduler's time, that mail to or from a peer may be lost.
func (s *simulation) resync(id, peer messages.ID) {
	if !s.resyncing[id-1].Has(peer) {
		s.resyncing[id-1] = s.resyncing[id-1].With(peer)
		s.add(&Mail{from: id, to: id, content: &content{resync: peer}})
	}
}

// again has mail delivered once more.
func (s *simulation) again(m *Mail) {
	repeat := *m
	repeat.repeated = true
	s.add(&repeat)
}

// arrive gives each process all of its share of a burst in one turn.
func (s *simulation) arrive(burst []*Mail) {
	for len(burst) > 1 {
		to := burst[0].to
		var turn []*Mail
		burst = slices.DeleteFunc(burst, func(m *Mail) bool {
			if m.to == to {
				turn = append(turn, m)
			}
			return m.to == to
		})
		if len(turn) == 1 {
			s.hand(turn[0])
			continue
		}
		s.result.Mishaps.Bursts++
		// From inside a reply, they queue up behind the turn that is ending.
		s.processes[to-1].Submit(context.Background(), messages.Lookup{}, func(messages.Reply) {
			for _, m := range turn {
				s.hand(m)
			}
		})
	}
	for _, m := range burst {
		s.hand(m)
	}
}

func (s *simulation) hand(m *Mail) {
	switch {
	case m.request != nil:
		s.submit(m.to, m.request)
	case m.call != nil:
		m.call()
	case m.timer != nil:
		m.timer.runOut()
	case m.resync != 0:
		s.resyncing[m.to-1] = s.resyncing[m.to-1].Without(m.resync)
		s.processes[m.to-1].Resync(m.resync)
	default:
		if !m.repeated && s.happens(s.Mishaps.Repeat) {
			s.result.Mishaps.Repeated++
			s.again(m)
		}
		s.deliver(m.from, m.to, m.data, s.lives[m.to-1].takes(m))
	}
}
