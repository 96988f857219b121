package member

import (
	"bytes"
	"crypto/ed25519"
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
		require.ErrorAs(t, err, new(port.Refusal))
	}
	require.Equal(t, client.ApprovalHeld, stayer.Standing().Approvals[0].State)
}
