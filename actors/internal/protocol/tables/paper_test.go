package tables

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/poly"
)

var four = messages.CommitteeOf(4)

// f is process 1's polynomial as a monitor.
var f = poly.New(1, []byte{7, 3})

// point is confirmer k's true reveal for monitor 1.
func point(k messages.ID) Reveal {
	r := Reveal{From: k, Monitors: messages.SetOf(1), Points: make([]byte, 1)}
	f.Eval(r.Points, byte(k))
	return r
}

func falsePoint(k messages.ID) Reveal {
	r := point(k)
	r.Points[0]++
	return r
}

// dealt is what process 1, as a dealer, gave confirmer k for monitor l.
func dealt(k, l messages.ID) []byte { return []byte{byte(10*k + l)} }

func verdicts(t *Table) [3]Verdict { return [3]Verdict{t.Screen(2), t.Screen(3), t.Screen(4)} }

func monitoring(confirmers ...messages.ID) *Tuples {
	s := new(Tuples)
	s.AddDeal(messages.SetOf(confirmers...), f)
	return s
}

// Process 1 deals in one session and monitors in another. Process 2 is prompt, 3 is
// slow, and 4 lies.
func TestTheStepsOfProtocolDMM(t *testing.T) {
	// Step 1: D, ACK and DEAL start empty.
	var d messages.Set
	var dealer, monitor Tuples
	table := New(four, 1, &d)
	require.Zero(t, table.Held()|dealer.Debtors()|monitor.Debtors())

	// S′ steps 3 and 7 add tuples. They delay nothing while their session precedes none.
	monitor.AddDeal(messages.SetOf(2, 3, 4), f)
	dealer.AddAcks(messages.SetOf(2, 3, 4), []messages.Set{0, messages.SetOf(2, 3), messages.SetOf(2), 0}, dealt)
	require.Equal(t, messages.SetOf(2, 3), dealer.Debtors())
	require.Equal(t, [3]Verdict{Forward, Forward, Forward}, verdicts(&table))

	// Step 2: a broadcast that matches an ACK tuple removes it.
	require.Zero(t, table.Check(&dealer, Reveal{From: 2, Monitors: messages.SetOf(2, 3), Points: []byte{22, 23}}))
	require.Equal(t, messages.SetOf(3), dealer.Debtors())

	// Step 3: so does one that matches a DEAL tuple.
	require.Zero(t, table.Check(&monitor, point(2)))
	require.Equal(t, messages.SetOf(3, 4), monitor.Debtors())

	// Step 5: a tuple of a preceding session delays its debtor's mail. Unlike in the paper,
	// a reconstructed session also precedes those that began before it ended.
	require.True(t, table.Reconstructed(&dealer))
	require.True(t, table.Reconstructed(&monitor))
	require.Equal(t, [3]Verdict{Forward, Delay, Delay}, verdicts(&table))

	// The mail is forwarded after all such tuples have been removed.
	require.Equal(t, Finding{Cleared: true}, table.Check(&dealer, Reveal{From: 3, Monitors: messages.SetOf(2), Points: []byte{32}}))
	require.Equal(t, Delay, table.Screen(3))
	require.Equal(t, Finding{Released: true}, table.Check(&monitor, point(3)))
	require.Equal(t, [3]Verdict{Forward, Forward, Delay}, verdicts(&table))

	// Step 3 again: a broadcast that contradicts a tuple adds its sender to D. The paper
	// keeps that tuple, which can no longer matter. Here it goes, so the session can be freed.
	require.Equal(t, Finding{
		Lie: &Lie{Monitor: 1, Expected: point(4).Points, Revealed: falsePoint(4).Points}, Shunned: true, Released: true, Cleared: true,
	}, table.Check(&monitor, falsePoint(4)))
	require.Equal(t, messages.SetOf(4), d)

	// Step 4: the mail of those in D is discarded, under any later table too.
	later := New(four, 1, &d)
	for _, table := range []*Table{&table, &later} {
		assert.Equal(t, [3]Verdict{Forward, Forward, Discard}, verdicts(table))
		assert.Equal(t, d, table.Held())
	}
}

func TestEachPointOfAnAckTupleIsChecked(t *testing.T) {
	for _, monitor := range []messages.ID{2, 4} {
		var s Tuples
		table := New(four, 1, new(messages.Set))
		s.AddAcks(messages.SetOf(3), []messages.Set{0, 0, messages.SetOf(2, 4), 0}, dealt)
		r := Reveal{From: 3, Monitors: four.Everyone(), Points: []byte{0, 32, 0, 34}} // it owes 1 and 3 nothing
		r.Points[monitor-1] = 99
		lie := &Lie{Monitor: monitor, AsDealer: true, Expected: dealt(3, monitor), Revealed: []byte{99}}
		assert.Equal(t, Finding{Lie: lie, Shunned: true}, table.Check(&s, r))
		assert.Equal(t, Discard, table.Screen(3))
	}
}

func TestAProcessThatIsOwedAsDealerAndAsMonitorWaitsForBoth(t *testing.T) {
	for _, partial := range []Reveal{point(3), {From: 3, Monitors: messages.SetOf(2), Points: dealt(3, 2)}} {
		table, s := New(four, 1, new(messages.Set)), monitoring(3)
		s.AddAcks(messages.SetOf(3), []messages.Set{0, 0, messages.SetOf(2), 0}, dealt)
		table.Reconstructed(s)
		assert.Zero(t, table.Check(s, partial))
		assert.Equal(t, Delay, table.Screen(3))
	}
}

func TestOnlyATupleCanCatchALie(t *testing.T) {
	table, s := New(four, 1, new(messages.Set)), monitoring(3)
	assert.Zero(t, table.Check(s, falsePoint(4)))

	s.DropDeals() // S′ step 8
	assert.Zero(t, table.Check(s, falsePoint(3)))
	assert.False(t, table.Reconstructed(s))
	assert.Zero(t, table.Held())
}

func TestALiarJoinsDOnce(t *testing.T) {
	table := New(four, 1, new(messages.Set))
	require.True(t, table.Check(monitoring(4), falsePoint(4)).Shunned)
	again := table.Check(monitoring(4), falsePoint(4))
	assert.NotNil(t, again.Lie)
	assert.False(t, again.Shunned)
}
