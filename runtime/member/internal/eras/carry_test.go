package eras

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/internal/change"
	"github.com/shunbft/shun/internal/proofs/files"
	"github.com/shunbft/shun/internal/proofs/files/filestest"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/retrykeys"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/history"
)

var (
	unkeyed = messages.Item{Value: []byte("u")}
	unseen  = messages.Item{Key: "a", Value: []byte("v")}
	// retried is in the tables of [passedStage], with the index 7.
	retried = messages.Item{Key: "b", Value: []byte("w")}
)

// passedStage has left three entries in era 1 after 10 epochs. The latest era to end has had so many, and a table is full.
func passedStage(t *testing.T, version messages.LogVersion, ownEnd bool, epochs ...uint64) (*Node[int], *stage[int], []messages.Item) {
	n, k := &Node[int]{life: t.Context()}, new(known)
	for i, count := range epochs {
		k.chain.Handovers = append(k.chain.Handovers, notes.SignedHandover{Statement: notes.Handover{Era: uint64(i + 1), Epochs: count}})
	}
	n.known.Store(k)
	s := &stage[int]{epochs: 10, left: []messages.Item{unseen, unkeyed, retried}, next: &stage[int]{carried: make(chan struct{})}}
	s.number, s.cluster.LogVersion = 1, version
	if s.abandoned.Store(!ownEnd); ownEnd {
		s.end = new(change.End)
	}
	digest := sha256.Sum256([]byte("\x01bw"))
	rows := binary.BigEndian.AppendUint64(append(make([]byte, messages.RetryWindow*retrykeys.RowSize), digest[:]...), 7)
	carried := n.carry(s, k.chain.Handovers[len(epochs)-1].Statement, retrykeys.Encode([][]byte{nil, rows}))
	for i := range carried {
		s.next.outcomes = append(s.next.outcomes, messages.Outcome{Index: messages.Index(100 + i)})
	}
	s.passed, s.pass = context.WithCancel(t.Context())
	s.over = s.passed.Done()
	s.pass()
	close(s.next.carried)
	return n, s, carried
}

func TestKeyedEntriesAreCarriedOnlyIfNoRetryCanHaveBeenForgotten(t *testing.T) {
	all, long := []messages.Item{unseen, unkeyed, retried}, uint64(messages.RetryEpochs)
	for _, c := range []struct {
		version messages.LogVersion
		ownEnd  bool
		epochs  []uint64
		want    []messages.Item
	}{
		{2, true, []uint64{10}, all}, {2, true, []uint64{10, long - 1}, all}, {2, true, []uint64{10, long}, all[1:2]},
		{2, false, []uint64{9 + long}, all}, {2, false, []uint64{10 + long}, all[1:2]},
		{1, false, []uint64{1000}, all}, {1, false, []uint64{1000, long - 1}, all}, {1, false, []uint64{1000, long}, all[1:2]},
	} {
		_, _, carried := passedStage(t, c.version, c.ownEnd, c.epochs...)
		require.Equal(t, c.want, carried, "%+v", c)
	}
}

func TestCallersAtAMemberThatMissedTheEndAreToldAllThatIsKnown(t *testing.T) {
	n, s, _ := passedStage(t, 2, false, 1000)
	follow := func(item messages.Item, err error) messages.Outcome {
		_, o, err := n.follow(t.Context(), s, item, messages.Outcome{Err: err})
		require.NoError(t, err)
		return o
	}
	require.Equal(t, messages.Outcome{Err: messages.ErrExpired}, follow(unseen, &messages.EndedError{Left: 0}))
	require.Equal(t, messages.Outcome{Index: 100}, follow(unkeyed, &messages.EndedError{Left: 1}))
	require.Equal(t, messages.Outcome{Index: 7}, follow(retried, &messages.EndedError{Left: 2}))
	require.Equal(t, messages.Outcome{Index: 7}, follow(retried, messages.ErrOutcomeUnknown))
	require.Equal(t, messages.Outcome{Err: messages.ErrOutcomeUnknown}, follow(unseen, messages.ErrOutcomeUnknown))

	s.next = nil // as at a leaver
	require.Equal(t, messages.Outcome{Err: client.ErrLeft}, follow(unseen, &messages.EndedError{Left: 0}))
	require.Equal(t, messages.Outcome{Err: messages.ErrOutcomeUnknown}, follow(unseen, messages.ErrOutcomeUnknown))
}

// The era is recorded as begun next, and then cannot do without these files.
func TestABeginningOutlastsAPowerCutAndKeepsItsFormat(t *testing.T) {
	items, folder := []messages.Item{unkeyed, unseen}, filestest.New(t)
	require.NoError(t, writeBeginning(folder, 3, &state{data: []byte("state")}, items, history.Span{First: 5, Last: 9, Era: 1}))
	body := []byte("shun carried 1\n\x00\x01u\x01a\x01v")
	sum := sha256.Sum256(body)
	carried, left := slices.Concat(body, sum[:]), folder.Synced()
	for name, want := range map[string]string{"3/start": "state", "3/carried": string(carried), "1/extent": "shun extent 1\nfirst 5\nlast 9\n"} {
		data, err := files.Read(left, name, 100)
		require.NoError(t, err)
		require.Equal(t, want, string(data))
	}
	decoded, ok := decodeItems(carried)
	require.True(t, ok)
	require.Equal(t, items, decoded)
	for cut := range carried {
		_, ok := decodeItems(carried[:cut])
		require.False(t, ok, cut)
	}
}
