package callers

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
)

type caller struct {
	Call
	gone    bool
	replies []messages.Reply
}

func newCaller(request messages.Request) *caller {
	c := new(caller)
	c.Call = Call{Request: request, Alive: func() bool { return !c.gone }, Reply: func(r messages.Reply) { c.replies = append(c.replies, r) }}
	return c
}

func status() messages.Status { return messages.Status{Self: 3} }

func TestACallHasOneReplyWhichWaitsForTheRelease(t *testing.T) {
	var d Desk
	c, gone := newCaller(messages.GetStatus{}), newCaller(messages.GetStatus{})
	d.Answer(&c.Call, messages.Status{})
	d.Answer(&c.Call, messages.Done{})
	d.Answer(&gone.Call, messages.Done{})
	require.Empty(t, c.replies)

	gone.gone = true
	d.Release(status)
	c.Fail(messages.ErrClosed)
	assert.Equal(t, []messages.Reply{status()}, c.replies)
	assert.Empty(t, gone.replies)
}

func TestACallerMayChangeTheBytesOfItsReply(t *testing.T) {
	for _, reply := range []func([]byte) messages.Reply{
		func(b []byte) messages.Reply {
			return messages.ValueDecision{Value: b, Subset: []messages.Proposal{{Value: b}}}
		},
		func(b []byte) messages.Reply { return messages.Delivery{Payload: b} },
		func(b []byte) messages.Reply { return messages.Secret{Bytes: b} },
		func(b []byte) messages.Reply { return messages.Entries{Entries: []messages.Entry{{Value: b}}} },
	} {
		var d Desk
		c, data := newCaller(nil), []byte("kept")
		d.Answer(&c.Call, reply(data))
		d.Release(status)
		clear(data)
		assert.Equal(t, []messages.Reply{reply([]byte("kept"))}, c.replies, "it shares none with the process")
	}
}

func TestASubscriberHearsEveryEventUntilItIsFailed(t *testing.T) {
	var d Desk
	c, failure := newCaller(messages.Subscribe{}), messages.Failure{Err: messages.ErrClosed}
	require.False(t, d.Watched())
	require.NoError(t, d.Subscribe(&c.Call))
	require.True(t, d.Watched())
	for _, name := range []string{"a", "b", "c"} {
		if name == "c" {
			c.Fail(failure.Err)
		}
		d.Publish(messages.Decision{Name: name})
		d.Release(status)
	}
	assert.Equal(t, []messages.Reply{messages.Decision{Name: "a"}, messages.Decision{Name: "b"}, failure}, c.replies)
}

func TestSubscribersAreLimitedAndOneThatHasGoneFreesItsPlace(t *testing.T) {
	var d Desk
	var last *caller
	for range messages.MaxWaiting {
		last = newCaller(messages.Subscribe{})
		require.NoError(t, d.Subscribe(&last.Call))
	}
	next := newCaller(messages.Subscribe{})
	require.ErrorIs(t, d.Subscribe(&next.Call), messages.ErrBusy)
	last.gone = true
	assert.NoError(t, d.Subscribe(&next.Call))
}

func TestAbandonedAnswersNeverGetOut(t *testing.T) {
	var d Desk
	c, subscriber := newCaller(nil), newCaller(messages.Subscribe{})
	require.NoError(t, d.Subscribe(&subscriber.Call))
	d.Answer(&c.Call, messages.Done{})
	calls := d.Abandon()
	d.Release(status)
	assert.Empty(t, c.replies)
	assert.Equal(t, []*Call{&c.Call, &subscriber.Call}, calls)
}
