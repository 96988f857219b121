package runtime_test

import (
	"context"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
)

// requestsAbout returns a valid request of each type, but for the name.
func requestsAbout(name string) []messages.Request {
	value := messages.Scope{Kind: messages.KindValue, Name: name}
	return []messages.Request{
		messages.Propose{Name: name}, messages.Await{Scope: agreement(name)}, messages.Lookup{Scope: agreement(name)},
		messages.ProposeValue{Name: name}, messages.Await{Scope: value}, messages.Lookup{Scope: value},
		messages.Broadcast{Name: name}, messages.Receive{Name: name, From: 1},
		messages.Share{Series: name}, messages.Reconstruct{Sharing: messages.Sharing{Series: name, Dealer: 1, Index: 1}},
		messages.Flip{Series: name}, messages.CloseScope{Scope: value},
	}
}

func TestImpossibleNodesAndClusters(t *testing.T) {
	link := new(runtime.MemoryNetwork).Link(1)
	for _, bad := range []struct {
		n      int
		option runtime.Option
		want   error
	}{
		{0, runtime.Option{}, messages.ErrCommittee},
		{-1, runtime.Option{}, messages.ErrCommittee},
		{65, runtime.Option{}, messages.ErrCommittee},
		{6, runtime.WithTolerance(2), messages.ErrCommittee},
		{4, runtime.WithTolerance(-1), messages.ErrCommittee},
		{4, runtime.WithCoinSchedule(2), messages.ErrInvalid},
	} {
		_, err := runtime.NewCluster(bad.n, bad.option)
		require.ErrorIs(t, err, bad.want)
		_, err = runtime.NewNode(system, 1, bad.n, link, bad.option)
		require.ErrorIs(t, err, bad.want)
	}
	for _, self := range []messages.ID{0, 5} {
		_, err := runtime.NewNode(system, self, 4, link)
		require.ErrorIs(t, err, messages.ErrUnknownProcess)
	}
	_, err := runtime.NewNode(system, 1, 4, nil)
	require.ErrorContains(t, err, "needs a link")
	_, err = runtime.NewCluster(4, runtime.WithJournal(struct{ runtime.Journal }{}))
	require.ErrorContains(t, err, "a journal serves one node")
}

func TestNamesMustHaveOneTo128Bytes(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		c, longest := s.committee(t, 1).start(1), strings.Repeat("\xff", messages.MaxName)
		for name, cause := range map[string]string{"": "empty", longest + "x": "129 bytes"} {
			for _, request := range requestsAbout(name) {
				require.Contains(t, c.refuses(1, request, messages.ErrName), cause)
			}
		}
		c.requireClean()
		for _, request := range requestsAbout(longest) {
			c.ask(1, request)
		}
	})
}

func TestBadRequestsNameTheCauseAndOpenNothing(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		c, huge := s.committee(t, 4).start(1), make([]byte, messages.MaxPayload+1)
		open := func(dealer messages.ID, index messages.Round) messages.Request {
			return messages.Reconstruct{Sharing: messages.Sharing{Series: "x", Dealer: dealer, Index: index}}
		}
		for _, bad := range []struct {
			request messages.Request
			want    error
			cause   string
		}{
			{messages.Propose{Name: "x", Bit: 2}, messages.ErrInvalid, "not 2"},
			{messages.ProposeValue{Name: "x", Value: huge}, messages.ErrTooLarge, "value has 1048577 bytes"},
			{messages.Broadcast{Name: "x", Payload: huge}, messages.ErrTooLarge, "payload has 1048577 bytes"},
			{messages.Share{Series: "x", Secret: huge[:messages.MaxSecret+1]}, messages.ErrTooLarge, "secret has 8193 bytes"},
			{messages.Receive{Name: "x"}, messages.ErrUnknownProcess, "0 is not among 1 to 4"},
			{messages.Receive{Name: "x", From: 5}, messages.ErrUnknownProcess, "5 is not among"},
			{open(5, 1), messages.ErrUnknownProcess, "5 is not among"},
			{open(1, 0), messages.ErrInvalid, "no sharing 0"},
			{open(1, math.MaxInt32+1), messages.ErrInvalid, "no sharing 2147483648"},
			{messages.Flip{Series: "x", Round: 2}, messages.ErrInvalid, "is 1, not 2"},
			{messages.Lookup{Scope: agreement("x")}, messages.ErrUndecided, `agreement "x"`},
			{messages.CloseScope{Scope: messages.Scope{Name: "x"}}, messages.ErrInvalid, "unknown kind"},
		} {
			require.Contains(t, c.refuses(1, bad.request, bad.want), bad.cause)
			require.Empty(t, c.ask(1, messages.GetStatus{}).(messages.Status).Open, "%T", bad.request)
		}
	})
}

func TestWhatOnlyAPIDCanBeSent(t *testing.T) {
	c, coins := style{}.committee(t, 1).start(1), messages.Scope{Kind: messages.KindCoin, Name: "x"}
	for _, message := range []any{"hello", &messages.Propose{Name: "x"}, messages.Decision{}, messages.Await{Scope: coins}, messages.Lookup{Scope: coins}} {
		requireFailures(t, messages.ErrInvalid, post(c.nodes[0], message))
	}
	// With no sender to answer to, a request still takes effect.
	system.Root.Send(c.nodes[0].PID(), "hello")
	system.Root.Send(c.nodes[0].PID(), messages.Propose{Name: "x", Bit: 1})
	assert.Equal(t, messages.Decision{Name: "x", Bit: 1}, c.ask(1, messages.Await{Scope: agreement("x")}))
}

func TestRepeatingACallIsHarmlessAndChangingItAConflict(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		for _, calls := range [][2]messages.Request{
			{messages.Propose{Name: "x"}, messages.Propose{Name: "x", Bit: 1}},
			{messages.ProposeValue{Name: "x"}, messages.ProposeValue{Name: "x", Value: []byte{0}}},
			{messages.Broadcast{Name: "x", Payload: []byte("a")}, messages.Broadcast{Name: "x"}},
		} {
			c := s.committee(t, 4).start(1)
			first := post(c.nodes[0], calls[0])
			c.refuses(1, calls[1], messages.ErrConflict)

			replies := c.start(2).each(same(calls[0]))
			require.Equal(t, replies[0], c.must(first))
			if _, lasts := calls[0].(messages.Broadcast); !lasts {
				c.requireClean()
			}
			c.refuses(1, calls[1], messages.ErrConflict)
			require.Equal(t, replies[0], c.ask(1, calls[0]))
		}
	})
}

func TestAFirstProposalAfterRetirementBindsToo(t *testing.T) {
	c := style{}.committee(t, 4).start(3)
	decision := c.agree(same(messages.Propose{Name: "x", Bit: 1}))
	c.start(1).ask(4, messages.Await{Scope: agreement("x")})
	c.requireClean()
	assert.Equal(t, decision, c.ask(4, messages.Propose{Name: "x"}))
	c.refuses(4, messages.Propose{Name: "x", Bit: 1}, messages.ErrConflict)
}

func TestEveryCallFailsInAClosedScopeOrOnAClosedNode(t *testing.T) {
	c := style{}.committee(t, 1).start(1)
	for kind := messages.KindAgreement; kind <= messages.KindCoin; kind++ {
		c.closeScope(kind)
	}
	for _, request := range requestsAbout("x") {
		if _, closing := request.(messages.CloseScope); !closing {
			c.refuses(1, request, messages.ErrScopeClosed)
		}
	}
	require.NoError(t, c.nodes[0].Close())
	for _, request := range append(requestsAbout("y"), messages.GetStatus{}) {
		c.refuses(1, request, messages.ErrClosed)
	}
	_, err := c.nodes[0].Subscribe(t.Context())
	require.ErrorIs(t, err, messages.ErrClosed)
}

func TestALocalRunTooLargeForOneMachine(t *testing.T) {
	cluster, err := runtime.NewCluster(messages.MaxProcesses)
	require.NoError(t, err)
	defer func() { assert.NoError(t, cluster.Close()) }()
	for _, request := range []messages.Request{
		messages.Flip{Series: "x"},
		messages.Share{Series: "x", Secret: make([]byte, 100)},
		messages.ProposeValue{Name: "x", Value: make([]byte, messages.MaxPayload)},
	} {
		_, err := typed(t.Context(), cluster.Nodes()[0], request)
		require.ErrorIs(t, err, messages.ErrTooLarge)
		require.ErrorContains(t, err, "for one machine")
	}
}

func TestOpenScopesAreLimited(t *testing.T) {
	c := style{byPID: true}.committee(t, 1).start(1)
	for i := range messages.MaxOpenScopes {
		system.Root.Send(c.nodes[0].PID(), messages.Await{Scope: agreement(fmt.Sprint(i))})
	}
	c.refuses(1, messages.Propose{Name: "one more"}, messages.ErrBusy)
	c.ask(1, messages.Propose{Name: "0"}) // which is open already, and now retires
	c.ask(1, messages.Propose{Name: "one more"})
}

func TestWaitingCallsAreLimitedButAbandonedOnesDoNotCount(t *testing.T) {
	c, await := style{byPID: true}.committee(t, 1).start(1), messages.Await{Scope: agreement("x")}
	system.Root.Send(c.nodes[0].PID(), await)
	var waits []func() (messages.Reply, error)
	for range messages.MaxWaiting {
		waits = append(waits, c.begin(1, await))
	}
	c.refuses(1, await, messages.ErrBusy)
	c.closeScope(messages.KindAgreement)
	requireFailures(t, messages.ErrScopeClosed, waits...)
}

func TestSubscribersAreLimitedButLapsedOnesDoNotCount(t *testing.T) {
	node := style{}.committee(t, 1).start(1).nodes[0]
	ctx, cancel := context.WithCancel(t.Context())
	for range messages.MaxWaiting {
		_, err := node.Subscribe(ctx)
		require.NoError(t, err)
	}
	_, err := node.Subscribe(t.Context())
	require.ErrorIs(t, err, messages.ErrBusy)
	cancel()
	_, err = node.Subscribe(t.Context())
	require.NoError(t, err)
}

func TestUnopenedSharingsAreLimited(t *testing.T) {
	c, share := style{}.committee(t, 1).start(1), messages.Share{Series: "x"}
	for range messages.MaxUnopened {
		c.ask(1, share)
	}
	c.refuses(1, share, messages.ErrBusy)
	c.ask(1, messages.Reconstruct{Sharing: messages.Sharing{Series: "x", Dealer: 1, Index: 7}})
	assert.Equal(t, messages.Sharing{Series: "x", Dealer: 1, Index: messages.MaxUnopened + 1}, c.ask(1, share))
	c.refuses(1, share, messages.ErrBusy)
}
