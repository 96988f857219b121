package notary

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/proofs/prooftest"
	"github.com/shunbft/shun/messages"
)

var four = prooftest.NewCluster("a", 1, 2, 3, 4)

// mute is a link whose peers answer nothing.
type mute struct{}

func (mute) Ask(context.Context, messages.ID, string, []byte) ([]byte, error) {
	return nil, errors.New("no answer")
}
func (mute) Answer(string, func(context.Context, messages.ID, []byte) ([]byte, error)) {}

// slowLog takes a second to read its checkpoint, and counts the reads.
type slowLog struct {
	Log
	reads   int
	failure error
}

func (*slowLog) Status(context.Context) (messages.LogStatus, error) {
	return messages.LogStatus{First: 1}, nil
}

func (*slowLog) Needed(context.Context) (messages.Index, error) { return 1, nil }

func (l *slowLog) Checkpoint(ctx context.Context) (messages.Checkpoint, error) {
	l.reads++
	select {
	case <-time.After(time.Second):
		return messages.Checkpoint{Index: 10, Snapshot: []byte("state")}, l.failure
	case <-ctx.Done():
		return messages.Checkpoint{}, ctx.Err()
	}
}

// started returns member 1's notary, with a checkpoint after 10 entries.
func started(t *testing.T, log Log) *Notary {
	n, err := Open(Config{
		Base: 1, Committee: four.Committee, Signer: four.Signers[1], Dir: t.TempDir(), Link: mute{}, HasMachine: true, Logger: slog.New(slog.DiscardHandler),
	})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, n.Close()) })
	for range 10 {
		n.Apply(messages.Entry{Origin: 1})
	}
	_, err = n.Snapshot()
	require.NoError(t, err)
	n.Start(log)
	return n
}

func TestAPeerCannotKeepAMemberReadingItsCheckpoint(t *testing.T) {
	question := prooftest.Sign(four, notes.State{Log: four.Log(), Index: 10}, 4).Text()
	for failure, reads := range map[error]int{nil: 1, errors.New("unreadable"): 2} {
		synctest.Test(t, func(t *testing.T) {
			log := &slowLog{failure: failure}
			n := started(t, log)
			for end := time.Now().Add(20 * time.Second); time.Now().Before(end); time.Sleep(time.Second) {
				ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
				_, err := n.answerState(ctx, 4, question)
				cancel()
				require.Error(t, err)
			}
			require.Equal(t, reads, log.reads)
		})
	}
}

func TestAForkThatIsAheadOfItsPeersStops(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n, truth := started(t, new(slowLog)), prooftest.NewLog(four).Grow(9)
		for peer, size := range map[messages.ID]int{2: 9, 3: 8} {
			time.Sleep(2 * lastWord)
			require.NoError(t, n.Err(), "t peers stop nobody")
			_, err := n.answerHead(t.Context(), peer, truth.At(size, peer).Text())
			require.NoError(t, err)
		}
		time.Sleep(2 * lastWord)
		require.ErrorIs(t, n.Err(), errDiverged)
		require.ErrorContains(t, n.Err(), "entries 1 to 9: members [2 3]")
		evidence, err := os.ReadFile(filepath.Join(n.Dir, divergedFile))
		require.NoError(t, err)
		require.Contains(t, string(evidence), string(truth.At(9, 2).Text()))
		require.Contains(t, string(evidence), string(truth.At(8, 3).Text()))
	})
}
