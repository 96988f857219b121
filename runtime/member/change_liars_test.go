package member

import (
	"bytes"
	"crypto/ed25519"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/folder"
	"github.com/shunbft/shun/runtime/member/internal/history"
	"github.com/shunbft/shun/runtime/member/internal/port"
)

// The topics of questions at a member's port.
const topicWord, topicState, topicFirst, topicTile, topicPage = 'w', 's', 'f', 't', 'p'

func (c *council) key(s *seat) ed25519.PrivateKey {
	setup, err := folder.Folder(s.Dir).Load()
	require.NoError(c, err)
	return setup.Key
}

// forge changes a letter of each signature in a text.
func forge(text []byte) []byte {
	text = bytes.Clone(text)
	for at := range text {
		if bytes.HasPrefix(text[at:], []byte("=\n")) && bytes.Contains(text[max(at-180, 0):at], []byte("— shun/")) {
			text[at-20] = map[bool]byte{true: 'B', false: 'A'}[text[at-20] == 'A']
		}
	}
	return text
}

func TestALiarThatFightsIsRemoved(t *testing.T) {
	t.Parallel()
	c, old := newCouncil(t, Plan{Members: 4}, true)
	honest, liar, newcomer := old[:3], old[3], c.keygen(5)
	caught := func(kind string) bool { return strings.Contains(newcomer.log.String(), `peer=4 kind="`+kind) }
	// The honest ones let the liar go first.
	for _, s := range honest {
		s.hooks.Say = func(topic byte, isAnswer bool, data []byte) []byte {
			if isAnswer && topic == topicState {
				assert.Eventually(t, func() bool { return caught("false checkpoint") }, 20*time.Second, 10*time.Millisecond)
			} else if isAnswer && topic == topicFirst && !caught("false history") {
				return nil
			}
			return data
		}
	}
	liar.hooks.Say = func(topic byte, isAnswer bool, data []byte) []byte {
		if data = bytes.Clone(data); topic == topicWord {
			return forge(data)
		} else if isAnswer && len(data) > 0 && (topic == topicState || topic == topicPage) {
			data[len(data)-1]++
		}
		return data
	}
	c.start(old...)
	stop, f := c.load(honest[0]), c.next(append(slices.Clone(honest), newcomer)...)

	// It approves a committee of its own, and floods the log with certificates of that.
	own, committee := c.next(liar), c.file.Signers()
	c.approve(own, liar)
	var signed notes.SignedApproval
	for id := range messages.ID(3) {
		signed = notes.Sign(committee.Approval(own.Digest()), notes.Signer{ID: id + 2, Key: c.key(liar)}).With(signed.Signatures...)
	}
	flood := slices.Concat([]byte("shun certificate 1\n"), signed.Text(), []byte("\n"), own.Text())
	var flooding sync.WaitGroup
	var floods atomic.Int64
	flooding.Go(func() {
		for err := error(nil); err == nil; floods.Add(1) {
			_, err = liar.api.Append(t.Context(), "", flood)
		}
	})
	c.eventually("the flood is committed", func() bool { return floods.Load() > 5 })
	require.EqualValues(t, 1, honest[0].Standing().Era)

	c.approve(f, honest...)
	members := append(slices.Clone(honest), newcomer)
	c.awaitEra(f, members...)
	stop()
	flooding.Wait()
	c.repeats = string(flood)
	c.check(members...)
	require.Contains(t, honest[0].log.String(), `peer=4 kind="bad word of a change"`)
	require.True(t, caught("false checkpoint") && caught("false history"))
	for _, s := range members {
		require.NotRegexp(t, `misbehaved" peer=[^4]`, s.log.String())
	}
}

func TestAKeyGetsOnlyTheLogOfItsOwnEras(t *testing.T) {
	t.Parallel()
	c, one := newCouncil(t, Plan{Members: 1}, true)
	c.start(one...)
	c.bulk(one[0], 10, 1)
	leaver, stayer, early := one[0], c.keygen(2), c.keygen(3)
	c.change(one, stayer)
	c.bulk(stayer, 10, 1)
	c.change([]*seat{stayer}, stayer)
	pending := c.next(stayer, early, c.keygen(4))
	c.halt(c.all[3])
	c.approve(pending, stayer)

	ask := func(key ed25519.PrivateKey, topic byte, numbers ...uint64) ([]byte, error) {
		asker, err := port.NewAsker(key)
		require.NoError(t, err)
		defer asker.Rest()
		question := []byte{topic}
		for _, n := range numbers {
			question = codec.AppendUint(question, n)
		}
		return asker.Ask(t.Context(), stayer.entry.Key, stayer.entry.Address, question)
	}
	_, err := ask(ed25519.NewKeyFromSeed(make([]byte, 32)), topicPage, 1, 1)
	require.ErrorContains(t, err, "bad certificate")
	for _, q := range [][]uint64{{topicPage, 1, 1}, {topicTile, 0, 0, 1}, {topicState, 2, 0}, {topicFirst, 1}} {
		_, err := ask(c.key(early), byte(q[0]), q[1:]...)
		require.ErrorContains(t, err, "is given nothing")
	}
	require.Empty(t, early.node.Chain().Handovers)

	// Era 1 has ten entries and its certificate.
	page, err := ask(c.key(leaver), topicPage, 10, 100)
	require.NoError(t, err)
	entries, err := history.Decode(page, 10)
	require.NoError(t, err)
	require.Len(t, entries, 2)
	_, err = ask(c.key(leaver), topicTile, 0, 0, 11)
	require.NoError(t, err)
	for _, q := range [][]uint64{{topicPage, 12, 1}, {topicTile, 0, 0, 12}, {topicTile, 1, 0, 12}, {topicState, 2, 0}, {topicFirst, 2}} {
		_, err := ask(c.key(leaver), byte(q[0]), q[1:]...)
		require.ErrorContains(t, err, "is given nothing")
	}
	for _, q := range [][]uint64{{'A'}, {'W'}, {'D'}, {topicTile, 99, 1 << 63, 1}, {topicPage, 1 << 63, 1 << 63}} {
		_, err := ask(c.key(leaver), byte(q[0]), q[1:]...)
		require.ErrorAs(t, err, new(port.RefusalError))
	}
	require.Equal(t, client.ApprovalHeld, stayer.Standing().Approvals[0].State)
}

// silentOnHistory has a member not say what it holds, unless it is allowed to.
func silentOnHistory(s *seat, allowed func() bool) {
	s.hooks.Say = func(topic byte, isAnswer bool, data []byte) []byte {
		if isAnswer && topic == topicFirst && !allowed() {
			return nil
		}
		return data
	}
}

func TestAMemberThatWithholdsAllItsWordsHoldsNoChangeUp(t *testing.T) {
	long(t)
	t.Parallel()
	c, old := newCouncil(t, Plan{Members: 4}, false)
	old[3].hooks.Say = func(byte, bool, []byte) []byte { return []byte{0} }
	c.start(old...)
	stop := c.load(old[0])
	c.change(old[:3], old[:3]...)
	stop()
	c.check(old[:3]...)
}

// The leaver is the one honest member that shows the history, and it is slow. The stayer has missed the era's end.
func TestALiarAndAMemberThatMissedTheEndDoNotHaveTheHistoryGivenUp(t *testing.T) {
	long(t)
	t.Parallel()
	c, old := newCouncil(t, Plan{Members: 4, Keep: 1_000_000}, false)
	holders, stayer, liar, newcomer := old[:2], old[2], old[3], c.keygen(5)
	var patient atomic.Bool
	var surveys atomic.Int64
	for _, s := range old {
		s.hooks.Linger = time.Millisecond
	}
	silentOnHistory(holders[0], patient.Load)
	// The second holder answers as one that has missed the end does.
	for s, answer := range map[*seat][]byte{holders[1]: {100, 1}, liar: {100, 100}} {
		s.hooks.Say = func(topic byte, isAnswer bool, data []byte) []byte {
			if isAnswer && topic == topicFirst {
				return answer
			}
			return data
		}
	}
	stayer.hooks.Say = func(topic byte, isAnswer bool, data []byte) []byte {
		if !isAnswer && topic == topicFirst {
			surveys.Add(1)
		}
		return data
	}
	awake := []*seat{holders[0], holders[1], liar}
	c.start(awake...)
	c.bulk(holders[0], 5, 1)
	f := c.next(holders[0], holders[1], stayer, newcomer)
	c.approve(f, awake...)
	c.awaitEra(f, holders...)
	c.eventually("the liar has ended", func() bool { return liar.Standing().Era == 2 })
	c.halt(holders...)
	c.start(holders...)
	c.start(stayer)
	c.eventually("it misses the end", func() bool { return strings.Contains(stayer.log.String(), "going on from the hand-over") })
	c.eventually("keep drops its empty journal", func() bool {
		_, err := os.Stat(filepath.Join(stayer.Dir, "eras", "1", "extent"))
		return err != nil && stayer.Standing().Role == client.RoleMember
	})
	surveys.Store(0)
	c.eventually("it asks again and again", func() bool { return surveys.Load() > 2*4 || stayer.Standing().Reported })
	require.False(t, stayer.Standing().Reported || newcomer.Standing().Reported)
	patient.Store(true)
	c.awaitEra(f, stayer, newcomer)
	c.check(newcomer, stayer)
}

func TestMembersReportWhenTheHistoryThatKeepAsksForIsGone(t *testing.T) {
	long(t)
	t.Parallel()
	c, old := newCouncil(t, Plan{Members: 4, Keep: 10}, false)
	stayers, sleeper, liar := old[:2], old[2], old[3]
	silentOnHistory(liar, func() bool { return false })
	awake := append(slices.Clone(stayers), liar)
	c.start(awake...)
	for _, s := range stayers {
		c.eventually("it trims", func() bool {
			c.bulk(s, 100, 1)
			status, err := s.api.Status(t.Context())
			return err == nil && status.Log.First > 1
		})
	}
	c.file.Keep = 0
	members := append(slices.Clone(stayers), c.keygen(5), c.keygen(6))
	f := c.next(members...)
	c.approve(f, awake...)
	c.eventually("the era begins", func() bool { return strings.Contains(members[3].log.String(), "era begun") })
	c.halt(awake...)
	c.start(append(slices.Clone(stayers), sleeper)...) // Nobody runs its era now, so it misses the end.
	c.awaitEra(f, members...)
	c.dismiss(sleeper)
}

func TestASlowSourceDoesNotHoldUpTheCheckpoint(t *testing.T) {
	t.Parallel()
	c, old := newCouncil(t, Plan{Members: 2}, false)
	honest, liar, newcomer := old[0], old[1], c.keygen(3)
	var stalls atomic.Int64
	liar.hooks.Say = func(topic byte, isAnswer bool, data []byte) []byte {
		if isAnswer && topic == topicState && len(data) > 0 {
			stalls.Add(1)
			<-t.Context().Done()
		}
		return data
	}
	c.start(old...)
	f := c.plan(honest, liar, newcomer, c.keygen(4))
	c.give(f, c.all[3])
	// This one dies once it has the hand-over, so that only the two have the checkpoint.
	c.all[3].hooks.Step = func(name string) error { return map[bool]error{true: errCrash}[name == "record"] }
	c.start(c.all[3])
	c.approve(f, old...)
	c.awaitEra(f, old...)
	c.halt(honest)
	before := stalls.Load()
	c.give(f, newcomer)
	c.start(newcomer)
	c.eventually("the liar is asked", func() bool { return stalls.Load() > before })
	c.start(honest)
	require.Eventually(t, func() bool { return newcomer.Standing().Role == client.RoleMember }, 25*time.Second, 10*time.Millisecond,
		"it must not wait for the liar's 30 s")
}
