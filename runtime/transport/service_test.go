package transport

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/shunbft/shun/messages"
)

func echo(_ context.Context, from messages.ID, question []byte) ([]byte, error) {
	if len(question) == 0 {
		return nil, errors.New("say\nsomething")
	}
	return fmt.Appendf(question, " from %d", from), nil
}

// asker returns member 2, once it can ask member 1.
func asker(t *testing.T) (f *fixture, one, two *member) {
	f = newFixture(t, 2)
	one, two = f.start(1), f.start(2)
	one.Answer("Echo", echo)
	two.awaitDrained(t, 1)
	return f, one, two
}

func TestQuestionsAreAnsweredBesideTheMail(t *testing.T) {
	f, one, two := asker(t)
	answer, err := two.Ask(t.Context(), 1, "Echo", []byte("hello"))
	require.NoError(t, err)
	require.Equal(t, "hello from 2", string(answer))
	_, err = two.Ask(t.Context(), 1, "Echo", nil)
	require.EqualError(t, err, "member 1 gave no answer: say\uFFFDsomething")
	_, err = two.Ask(t.Context(), 1, "Other", nil)
	require.ErrorContains(t, err, "no such question")
	_, err = two.Ask(t.Context(), 2, "Echo", nil)
	require.ErrorIs(t, err, messages.ErrUnknownProcess)
	require.EqualValues(t, 1, two.Peers()[0].Connects, "the mail's connection was left alone")

	require.NoError(t, one.Close())
	f.start(1).Answer("Echo", echo)
	eventually(t, func(c *assert.CollectT) {
		_, err := two.Ask(t.Context(), 1, "Echo", []byte("again"))
		assert.NoError(c, err)
	})
	require.NoError(t, two.Close())
	_, err = two.Ask(t.Context(), 1, "Echo", nil)
	require.ErrorIs(t, err, messages.ErrClosed)
}

func TestAPeerThatAnnouncesNoServiceIsNotAsked(t *testing.T) {
	f := newFixture(t, 2)
	one, two := f.start(1), f.prepare(2)
	hello := two.hello()
	hello.Delete(headerServes)
	_, err := two.dial(t, hello)
	require.NoError(t, err)
	_, err = one.Ask(t.Context(), 2, "Echo", nil)
	require.ErrorIs(t, err, errors.ErrUnsupported)
}

func TestTheSizeOfQuestionsAndAnswersIsBounded(t *testing.T) {
	_, one, two := asker(t)
	one.Answer("Long", func(context.Context, messages.ID, []byte) ([]byte, error) { return make([]byte, 2*maxMessage), nil })
	_, err := two.Ask(t.Context(), 1, "Echo", make([]byte, maxMessage))
	require.NoError(t, err)
	_, err = two.Ask(t.Context(), 1, "Echo", make([]byte, maxMessage+1))
	require.ErrorIs(t, err, messages.ErrTooLarge)
	_, err = two.Ask(t.Context(), 1, "Long", nil)
	require.ErrorContains(t, err, "larger than max")
	client, err := two.clientFor(t.Context(), two.peer(1))
	require.NoError(t, err)
	require.ErrorContains(t, client.Invoke(t.Context(), methodPrefix+"Echo", wrapperspb.Bytes(make([]byte, 2*maxMessage)), new(wrapperspb.BytesValue)), "larger than max")
}

func TestAPeersOpenQuestionsAreBoundedAcrossItsConnections(t *testing.T) {
	_, one, two := asker(t)
	var open, most atomic.Int64
	release := make(chan struct{})
	one.Answer("Wait", func(context.Context, messages.ID, []byte) ([]byte, error) {
		defer open.Add(-1)
		if n := open.Add(1); n > maxQuestions {
			most.Store(n)
		}
		<-release
		return nil, nil
	})
	var asking sync.WaitGroup
	ask := func() {
		for range maxQuestions + 4 {
			asking.Go(func() { _, _ = two.Ask(t.Context(), 1, "Wait", nil) })
		}
	}
	ask()
	eventually(t, func(c *assert.CollectT) { assert.EqualValues(c, maxQuestions, open.Load()) })
	two.peer(1).asking.close()
	asking.Wait()
	ask()
	ctx, cancel := context.WithTimeout(t.Context(), 4*minPause)
	defer cancel()
	_, err := two.Ask(ctx, 1, "Echo", []byte("no room"))
	close(release)
	asking.Wait()
	require.Error(t, err)
	require.Zero(t, most.Load())
}
