package dmm

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

var errDisk = errors.New("the disk is full")

// fakeJournal keeps every batch, so that a test can go back to any commit.
type fakeJournal struct {
	memory
	batches []Batch
	failure error // of every commit from now on
}

func journalOf(batches ...Batch) *fakeJournal {
	j := &fakeJournal{memory: memory{results: map[string][]byte{}}}
	for _, b := range batches {
		_ = j.Commit(b)
	}
	return j
}

func (j *fakeJournal) Commit(b Batch) error {
	if j.failure != nil {
		return j.failure
	}
	j.batches = append(j.batches, Batch{b.State, slices.Clone(b.Steps), slices.Clone(b.Results), slices.Clone(b.List)})
	return j.memory.Commit(b)
}

func (j *fakeJournal) Load() (state []byte, steps []Entry, err error) {
	for _, b := range j.batches {
		if b.State != nil {
			state = b.State
		}
		for _, step := range b.Steps {
			if j.results[step.Key] == nil {
				steps = append(steps, step)
			}
		}
	}
	return state, steps, nil
}

// restart starts a node again, with random bytes that its first life never had.
func (n *node) restart(j *fakeJournal) *node {
	cfg := n.cfg
	cfg.Journal, cfg.Probe.Random = j, rand.NewChaCha8([32]byte{99})
	return start(n.t, cfg)
}

// slots returns the contents of relays and private mail, by what they are for.
func slots(mail wire.Packet) map[string]string {
	all := map[string]string{}
	for _, m := range mail.Relays {
		all[fmt.Sprint("relay", m.Origin, m.Seq, m.Phase)] = string(m.Payload)
	}
	for _, m := range mail.Private {
		all[fmt.Sprint("private", m.Kind, m.Session)] = string(m.Data)
	}
	return all
}

// everything has process 4 make room for all that a node keeps for it.
func (n *node) everything(id messages.Scope) map[string]string {
	for applied := wire.Seq(0); applied < 8*wire.Window; applied += wire.Window {
		n.feed(4, wire.Packet{Scope: id, Rooms: []wire.Room{{Horizon: 1, Applied: slices.Repeat([]wire.Seq{applied}, four.N)}}})
	}
	return slots(n.mail(4))
}

func TestAfterAnyCommitAReplayGivesTheSameMail(t *testing.T) {
	journal, id := journalOf(), named(messages.KindSharing, "x")
	net := newNetwork(t, messages.CoinOptimistic, journal)
	first := net[0]

	// Process 4 only listens, and always has room, so it is sent each message at once.
	var heard wire.Packet
	said := map[int]map[string]string{}
	listen := func() {
		outbox := first.outbox
		mail := first.mail(4)
		heard.Relays, heard.Private = append(heard.Relays, mail.Relays...), append(heard.Private, mail.Private...)
		said[len(journal.batches)] = slots(heard)
		first.outbox = outbox
		if len(mail.Rooms) > 0 {
			first.feed(4, wire.Packet{Scope: id, Rooms: mail.Rooms})
		}
	}
	first.feed(4, wire.Packet{Scope: id, Notice: wire.Called})
	first.ask(messages.Share{Series: "x", Secret: []byte("secret")})
	listen()
	open := messages.Reconstruct{Sharing: messages.Sharing{Series: "x", Dealer: 1, Index: 1}}
	secret := first.ask(open)
	net[1].ask(open)
	for listen(); len(first.outbox)+len(net[1].outbox)+len(net[2].outbox) > 0; {
		for _, from := range net[:3] {
			outbox := from.outbox
			from.outbox = nil
			for _, m := range outbox {
				if m.to != 4 {
					net[m.to-1].Deliver(from.cfg.Self, m.Data, nil)
					listen()
				}
			}
		}
	}
	require.Equal(t, "secret", string(secret.reply.(messages.Secret).Bytes))
	require.Greater(t, len(said), 20)
	require.Len(t, said, len(journal.batches)-1, "every commit since the call")

	for commits, want := range said {
		require.Equal(t, want, first.restart(journalOf(journal.batches[:commits]...)).everything(id), "after %d commits", commits)
	}
	assert.Equal(t, secret.reply, first.restart(journal).ask(open).reply)
}

// With process 4 silent, nobody finishes unless the one that crashes carries on.
func TestARestartedProcessCarriesOn(t *testing.T) {
	for stride, request := range map[int]func(id messages.ID) messages.Request{
		1: func(id messages.ID) messages.Request { return messages.Propose{Name: "x", Bit: messages.Bit(id % 2)} },
		2: func(id messages.ID) messages.Request {
			return messages.ProposeValue{Name: "x", Value: []byte{byte(id)}}
		},
		5: func(messages.ID) messages.Request { return messages.Flip{Series: "x", Round: 1} },
	} {
		for hops, underWay := 0, true; underWay; hops += stride {
			journal := journalOf()
			net := newNetwork(t, messages.CoinOptimistic, journal)
			for _, n := range net[:3] {
				n.ask(request(n.cfg.Self))
			}
			for range hops {
				underWay = net.hop(fourth)
			}
			require.NoError(t, net[0].Close())
			net[0] = net[0].restart(journal) // and its outbox is lost
			net.run(fourth)

			want := net[1].ask(request(2))
			require.NotNil(t, want.reply, "%T after %d hops", request(1), hops)
			require.NoError(t, want.err())
			for _, n := range net[:3] {
				require.Equal(t, want.reply, n.ask(request(n.cfg.Self)).reply, "after %d hops", hops)
				status := n.status()
				require.Zero(t, status.Counters.Faults+status.Counters.LiveActors, "%T after %d hops", request(1), hops)
			}
		}
	}
}

func TestAFailingCommitHaltsWithNothingReleased(t *testing.T) {
	journal := journalOf()
	n, id := start(t, Config{Committee: four, Journal: journal}), named(messages.KindAgreement, "x")
	for peer := range n.peers().All() {
		n.feed(peer, wire.Packet{Scope: id, Notice: wire.Called})
	}
	decision, done := n.ask(messages.Await{Scope: id}), 0
	decided := (&wire.Packet{Scope: id, Decided: []wire.Decided{{Outcome: []byte{1}}}}).Encode()[0]
	n.Deliver(2, decided, func() { done++ })
	require.Equal(t, 1, done)

	n.take(2)
	journal.failure = errDisk
	n.Deliver(3, decided, func() { done++ })
	<-n.Done()
	assert.Equal(t, 1, done)
	assert.Empty(t, n.outbox)
	assert.Empty(t, n.events)
	for _, err := range []error{decision.err(), n.ask(messages.GetStatus{}).err()} {
		require.ErrorIs(t, err, messages.ErrClosed)
		require.ErrorIs(t, err, errDisk)
	}
	require.ErrorIs(t, n.Close(), errDisk)
}

func TestAFailingSourceOfRandomnessHaltsWithNothingDealt(t *testing.T) {
	n := start(t, Config{Committee: four, Probe: probe.Hooks{Random: iotest.ErrReader(errDisk)}})
	require.ErrorIs(t, n.ask(messages.Share{Series: "x", Secret: []byte("secret")}).err(), errDisk)
	<-n.Done()
	assert.Empty(t, n.outbox)
}

// dealt returns the state and the step of a process that has dealt a secret.
func dealt(t *testing.T) (state, step Batch) {
	journal := journalOf()
	start(t, Config{Committee: four, Journal: journal}).ask(messages.Share{Series: "x", Secret: []byte("secret")})
	require.Len(t, journal.batches, 1)
	return Batch{State: journal.batches[0].State}, Batch{Steps: journal.batches[0].Steps}
}

func TestAnotherIdentityIsRefused(t *testing.T) {
	state, _ := dealt(t)
	for _, cfg := range []Config{
		{Self: 2, Committee: four}, {Committee: messages.CommitteeOf(5)}, {Committee: messages.Committee{N: 4}}, {Committee: four, Coins: messages.CoinAlways},
	} {
		cfg.Journal = journalOf(state)
		_, err := spawn(t, cfg)
		require.ErrorContains(t, err, "it belongs to process 1 of n = 4, t = 1 with the optimistic coin")
	}
}

func TestADamagedJournalIsRefused(t *testing.T) {
	state, step := dealt(t)
	key, data := step.Steps[0].Key, step.Steps[0].Data
	with := func(key string, data []byte) []Batch { return []Batch{state, {Steps: []Entry{{key, data}}}} }
	otherRandom := bytes.Clone(data)
	otherRandom[20]++
	for _, damage := range []struct {
		batches []Batch
		cause   string
	}{
		{with(key, bytes.Replace(data, []byte("secret"), []byte("secreT"), 1)), "did not lead to what this node said before"},
		{with(key, otherRandom), "did not lead to what this node said before"},
		{with(key, data[:len(data)-1]), "ends in the middle"},
		{with(key, append([]byte{byte(instance.LastRules) + 1}, data[1:]...)), "its format is 5"},
		{with("\x09x", data), "stored key"},
		{[]Batch{step}, "steps but no state"},
		{[]Batch{{State: state.State[:6]}}, "ends in the middle"},
	} {
		_, err := spawn(t, Config{Committee: four, Journal: journalOf(damage.batches...)})
		require.ErrorContains(t, err, damage.cause)
	}
}
