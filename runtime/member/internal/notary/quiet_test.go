package notary

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/proofs/prooftest"
	"github.com/shunbft/shun/messages"
)

type answerer = func(context.Context, messages.ID, []byte) ([]byte, error)

// network joins notaries in a synctest bubble, and counts their questions.
type network struct {
	answerers sync.Map
	deaf      atomic.Bool // questions to member 1 fail
	questions atomic.Int64
}

type port struct {
	*network
	id messages.ID
}

func (p port) Answer(_ string, a answerer) { p.answerers.Store(p.id, a) }

func (p port) Ask(ctx context.Context, to messages.ID, _ string, question []byte) ([]byte, error) {
	p.questions.Add(1)
	stored, _ := p.answerers.Load(to)
	answer, up := stored.(answerer)
	if !up || to == 1 && p.deaf.Load() {
		return nil, errors.New("down")
	}
	var text []byte
	var err error
	done := make(chan struct{})
	go func() { defer close(done); text, err = answer(ctx, p.id, question) }()
	select {
	case <-done:
		return text, err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// join starts a member, and returns when its first questions have been dealt with.
func (w *network) join(t *testing.T, id messages.ID, l *prooftest.Log) *Notary {
	n, err := Open(Config{Base: 1, Committee: four.Committee, Signer: four.Signers[id], Dir: t.TempDir(), Link: port{w, id}, Logger: slog.New(slog.DiscardHandler)})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, n.Close()) })
	for _, e := range l.All {
		n.Apply(e)
	}
	n.Start(new(slowLog))
	synctest.Wait()
	return n
}

// quiet returns a network whose members each have a head of the true log.
func quiet(t *testing.T, truth *prooftest.Log, ids ...messages.ID) (*network, map[messages.ID]*Notary) {
	w, members := new(network), map[messages.ID]*Notary{}
	for _, id := range ids {
		members[id] = w.join(t, id, truth)
	}
	for _, n := range members {
		_, err := n.Head(t.Context(), n.last())
		require.NoError(t, err)
	}
	return w, members
}

func fork(size int) *prooftest.Log {
	l := prooftest.NewLog(four).Grow(4)
	l.Append([]byte("other"))
	return l.Grow(size)
}

// end returns why a notary has stopped, or nil if it runs on for minutes of the bubble's time.
func end(n *Notary) error {
	select {
	case <-n.Done():
	case <-time.After(4 * patience):
	}
	return n.Err()
}

func TestAForkThatIsAheadOfQuietPeersStops(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, peers := quiet(t, prooftest.NewLog(four).Grow(9), 2, 3, 4)
		require.ErrorIs(t, end(w.join(t, 1, fork(10))), errDiverged)
		for _, peer := range peers {
			require.NoError(t, peer.Err())
		}
	})
}

func TestAMendedPeerStopsCountingOnAQuietLog(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		truth := prooftest.NewLog(four).Grow(9)
		w, members := quiet(t, truth, 1, 3, 4)
		require.ErrorIs(t, end(w.join(t, 2, fork(9))), errDiverged)
		w.deaf.Store(true)
		w.join(t, 2, truth)
		require.NoError(t, end(members[1]))

		_, err := members[1].answerHead(t.Context(), 4, fork(5).At(5, 4).Text())
		require.NoError(t, err)
		require.NoError(t, end(members[1]), "one liar stops nobody")

		asked := w.questions.Load()
		require.NoError(t, end(members[1]))
		require.Equal(t, asked, w.questions.Load(), "once all agree, the log is silent again")
	})
}
