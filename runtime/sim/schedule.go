package sim

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Schedule is a named way to order mail.
type Schedule struct {
	Name string
	// New is called once for each run.
	New func(*View) Scheduler
}

// Scheduler is the network, in the adversary's hands.
type Scheduler interface {
	// Add takes mail that has been sent.
	Add(*Mail)
	// Next picks the next delivery, and is called only while mail is waiting. A
	// scheduler may delay mail as long as any other is left, but may not withhold it.
	Next() *Mail
}

var schedules = []Schedule{fifoSchedule, randomSchedule, starveSchedule, splitSchedule, lateLiesSchedule, steerSchedule}

// Schedules returns the built-in schedules.
func Schedules() []Schedule { return slices.Clone(schedules) }

// ScheduleNamed returns a built-in schedule.
func ScheduleNamed(name string) (Schedule, error) {
	return named("schedule", name, schedules, func(s Schedule) string { return s.Name })
}

func named[T any](what, name string, all []T, nameOf func(T) string) (found T, err error) {
	var names []string
	for _, candidate := range all {
		if nameOf(candidate) == name {
			return candidate, nil
		}
		names = append(names, nameOf(candidate))
	}
	return found, invalid("unknown %s %q: use one of %s", what, name, strings.Join(names, ", "))
}

// View is what the adversary knows of a run.
type View struct {
	Committee messages.Committee
	Faulty    messages.Set
	// Rand is seeded by the run. Any other randomness would make it unrepeatable.
	Rand *rand.Rand

	harness *harness
}

// Coin returns a round's coin, if it is fixed in advance or a faulty process has
// already output it.
func (v *View) Coin(scope messages.Scope, part wire.Part, round messages.Round) (messages.Bit, bool) {
	if bit, fixed := v.harness.Coins.Fixed(round); fixed && part.Votes(scope.Kind) {
		return bit, true
	}
	flip, known := v.harness.history.leakedCoins[roundID{place{scope, part}, round}]
	return flip.Bit, known
}

// someHonest returns an honest process at random.
func (v *View) someHonest() messages.ID { return pick(v.Rand, v.Committee.Everyone()&^v.Faulty) }

func pick(r *rand.Rand, from messages.Set) messages.ID {
	return slices.Collect(from.All())[r.IntN(from.Len())]
}

// Mail is something to deliver: one message of a reliable broadcast, the rest of a
// packet, a caller's request to its own process, a link's word that mail was lost, or
// the end of a process's timer.
type Mail struct {
	from, to messages.ID
	*content
	needed     *atomic.Bool // as in its packet
	life       *life        // its sender's
	repeated   bool
	simulation *simulation
	waiting    *Mail // itself until it is delivered, so that a copy does not count
}

type content struct {
	scope    messages.Scope
	data     []byte
	checksum uint32
	request  messages.Request
	call     func() // makes a request
	resync   messages.ID
	timer    *timer

	relay   wire.Relay
	private []wire.Private
	decided bool
}

// From returns the sender. It is the recipient for a caller's request, a link's word and a timer.
func (m *Mail) From() messages.ID { return m.from }

// To returns the recipient.
func (m *Mail) To() messages.ID { return m.to }

// Scope returns what the mail is about. It is zero for all but packets, and for garbage.
func (m *Mail) Scope() messages.Scope { return m.scope }

// Relay returns the RB message that the mail is, if it is one, without its payload.
func (m *Mail) Relay() (wire.Relay, bool) { return m.relay, m.relay.Phase != 0 }

// Bundle returns the statements of the broadcast that the mail is part of, as its
// origin first sent them. It is empty for other mail.
func (m *Mail) Bundle() *wire.Bundle {
	known := m.simulation.bundles[bundleOf(m.scope, m.relay)]
	if known == nil {
		return new(wire.Bundle)
	}
	if known.statements == nil {
		known.statements = decodeBundle(m.simulation.Committee, bundleOf(m.scope, m.relay), known.payload)
	}
	return known.statements
}

// Catchers returns who could catch a lie in that broadcast: the dealers and monitors
// of the points that a fault changed, or those who have confirmed a point that is not on
// the row revealed. It is empty if there is no lie.
func (m *Mail) Catchers() messages.Set {
	if known := m.simulation.bundles[bundleOf(m.scope, m.relay)]; known != nil {
		return known.catchers
	}
	return 0
}

// Private returns the envelopes of the private messages in the mail, without data.
func (m *Mail) Private() []wire.Private { return slices.Clone(m.private) }

// Decided reports whether the mail holds a DECIDED.
func (m *Mail) Decided() bool { return m.decided }

// Completes reports whether the mail is a READY, or one chosen echo, since n echoes also
// deliver. Keeping those from a process keeps it from delivering a broadcast. It still
// helps others to, as long as it has the other echoes.
func (m *Mail) Completes() bool {
	if m.relay.Phase == wire.Echo {
		others := m.simulation.Committee.Everyone() &^ messages.SetOf(m.to, m.relay.Origin)
		return m.from == lowest(cmp.Or(others&m.simulation.faulty, others))
	}
	return m.relay.Phase == wire.Ready || m.relay.Phase == wire.ReadyAsEchoed
}

// Ranked returns a scheduler that delivers mail of the lowest rank first, and
// otherwise at random. Ranks are small numbers from 0, given when mail is sent.
func Ranked(v *View, rank func(*Mail) int) Scheduler { return &ranked{rand: v.Rand, rank: rank} }

type ranked struct {
	rand  *rand.Rand
	rank  func(*Mail) int
	piles [][]*Mail
}

func (r *ranked) Add(m *Mail) {
	rank := max(r.rank(m), 0)
	for len(r.piles) <= rank {
		r.piles = append(r.piles, nil)
	}
	r.piles[rank] = append(r.piles[rank], m)
}

func (r *ranked) Next() *Mail {
	for rank, pile := range r.piles {
		if last := len(pile) - 1; last >= 0 {
			i := r.rand.IntN(len(pile))
			m := pile[i]
			pile[i], pile[last], r.piles[rank] = pile[last], nil, pile[:last]
			return m
		}
	}
	return nil
}
