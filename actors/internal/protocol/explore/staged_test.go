package explore

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/protocol/ba"
	"github.com/shunbft/shun/actors/internal/protocol/coin"
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/messages"
)

// stagedState is a state of the agreement or the coin.
type stagedState[Notes comparable] struct {
	machine snapshot
	view
	notes   Notes
	viewKey viewKey
	how     fmt.Stringer
}

type stagedKey[Notes comparable] struct {
	machine string
	view    viewKey
	notes   Notes
}

func (s *stagedState[Notes]) key() stagedKey[Notes] {
	return stagedKey[Notes]{s.machine.fields, s.viewKey, s.notes}
}

// staged is what the models of the agreement and the coin have in common.
type staged[In, Out any] struct {
	findings
	offers
	*stepper[In, Out]
	input   func(spare In, batch []statement) In
	spare   In
	seconds map[[maxStages]messages.Set]In // by who has made a first
}

func newStaged[In, Out any](found findings, fresh instance.Machine[In, Out], input func(In, []statement) In) staged[In, Out] {
	return staged[In, Out]{findings: found, stepper: newStepper(fresh), input: input, seconds: map[[maxStages]messages.Set]In{}}
}

func (m *staged[In, Out]) news(batch []statement) In {
	m.spare = m.input(m.spare, batch)
	return m.spare
}

// checkSeconds checks that second statements change nothing.
func (m *staged[In, Out]) checkSeconds(s snapshot, v *view, p fmt.Stringer) {
	in, ok := m.seconds[v.delivered]
	if !ok {
		var all []statement
		for stage, senders := range v.delivered {
			for j := range senders.All() {
				all = append(all, m.statements[stage][j-1]...)
			}
		}
		in = m.input(in, all)
		m.seconds[v.delivered] = in
	}
	if after, out := m.step(s, in, s.as); after != s || !reflect.ValueOf(out).Elem().IsZero() {
		m.Add("first wins", "second statements change its state, or lead to %+v, after%v", *out, p)
	}
}

// checkBlame checks that a step blames the senders of refused statements, and nobody else.
func checkBlame(found findings, batch []statement, blamed instance.Faults, p fmt.Stringer) {
	var odd messages.Set
	for _, s := range batch {
		if s.refused {
			odd = odd.With(s.from)
		}
	}
	for _, f := range blamed {
		odd ^= messages.SetOf(f.Peer)
	}
	if odd != 0 {
		found.Add("blame", "it is wrong about %v after%v", odd, p)
	}
}

// leastTaken returns the size of the smallest set that a machine takes. The offers follow it, so
// that a machine that takes too little is given too little.
func leastTaken(takes func(messages.Set) bool) int {
	least := n
	for _, s := range setsOf(1) {
		if takes(s) {
			least = min(least, s.Len())
		}
	}
	return least
}

// followsRuns compares random runs of a machine with the same steps from snapshots, and with the
// steps of a renamed run.
func followsRuns[In, Out any](t *testing.T, stages int, fresh func() instance.Machine[In, Out], input func(In, []statement) In) {
	random, sets := rand.New(rand.NewPCG(1, 2)), append(setsOf(quorum), messages.SetOf(1, 3))
	steps := newStepper(fresh())
	for _, to := range renamings {
		live, plain, renamed := fresh(), steps.start, steps.start
		for range 40 {
			s := statement{stage: random.IntN(stages), from: messages.ID(random.IntN(n) + 1), names: sets[random.IntN(len(sets))], bit: messages.Bit(random.IntN(2))}
			var want Out
			var got *Out
			in := input(*new(In), []statement{s})
			live.Step(&in, &want)
			plain, got = steps.step(plain, in, to)
			require.Equal(t, want, *got)
			s.from, s.names = to.id[s.from], to.set[s.names]
			renamed, _ = steps.step(renamed, input(*new(In), []statement{s}), renamings[0])
			require.Equal(t, renamed.fields, plain.fields)
		}
	}
}

func TestSnapshotsFollowRunsAndRenamings(t *testing.T) {
	agreement := func() instance.Machine[ba.Input, ba.Output] { return ba.New(four, messages.CoinAlways) }
	followsRuns(t, baStages, agreement, func(spare ba.Input, batch []statement) ba.Input {
		return ba.Input{Ballots: baInput(spare, batch).Ballots, Propose: true, Flipped: true}
	})
	followsRuns(t, maxStages, func() instance.Machine[coin.Input, coin.Output] { return coin.New(four, coin.NBytes, 1) }, coinInput)
}
