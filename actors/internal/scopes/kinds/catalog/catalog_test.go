package catalog_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/scopes/kinds"
	"github.com/shunbft/shun/actors/internal/scopes/kinds/catalog"
	"github.com/shunbft/shun/actors/internal/scopes/parts"
	"github.com/shunbft/shun/actors/internal/scopes/scopetest"
	"github.com/shunbft/shun/messages"
)

func unopened(t *testing.T, request messages.Request) kinds.Kind {
	id, err := catalog.ScopeOf(request)
	require.NoError(t, err)
	return catalog.New(&parts.Process{Committee: scopetest.Four, Self: 1}, id)
}

func TestEachRequestNamesAScopeOfItsKind(t *testing.T) {
	coin := scopetest.Named(messages.KindCoin, "x")
	for kind, requests := range map[messages.Kind][]messages.Request{
		messages.KindAgreement: {messages.Propose{Name: "x"}},
		messages.KindValue:     {messages.ProposeValue{Name: "x"}},
		messages.KindBroadcast: {messages.Broadcast{Name: "x"}, messages.Receive{Name: "x"}},
		messages.KindSharing:   {messages.Share{Series: "x"}, messages.Reconstruct{Sharing: messages.Sharing{Series: "x"}}},
		messages.KindCoin:      {messages.Flip{Series: "x"}, messages.Await{Scope: coin}, messages.Lookup{Scope: coin}, messages.CloseScope{Scope: coin}},
		messages.KindLog: {
			messages.OpenLog{Name: "x"}, messages.Append{Log: "x"}, messages.ReadLog{Log: "x"}, messages.SyncLog{Log: "x"},
			messages.SaveSnapshot{Log: "x"}, messages.GetCheckpoint{Log: "x"},
		},
	} {
		for _, request := range requests {
			id, err := catalog.ScopeOf(request)
			require.NoError(t, err)
			assert.Equal(t, scopetest.Named(kind, "x"), id, "%T", request)
		}
	}
	_, err := catalog.ScopeOf(&messages.Propose{Name: "x"})
	require.ErrorIs(t, err, messages.ErrInvalid)
}

func TestARequestIsRefusedJustPastItsLimit(t *testing.T) {
	data := make([]byte, max(messages.MaxPayload, messages.MaxSecret)+1)
	reconstruct := func(dealer, index int) messages.Request {
		return messages.Reconstruct{Sharing: messages.Sharing{Dealer: messages.ID(dealer), Index: messages.Round(index)}}
	}
	for name, limit := range map[string]struct {
		request func(past int) messages.Request
		err     error
	}{
		"bit":     {func(past int) messages.Request { return messages.Propose{Bit: messages.Bit(1 + past)} }, messages.ErrInvalid},
		"origin":  {func(past int) messages.Request { return messages.Receive{From: messages.ID(4 + past)} }, messages.ErrUnknownProcess},
		"dealer":  {func(past int) messages.Request { return reconstruct(4+past, 1) }, messages.ErrUnknownProcess},
		"index":   {func(past int) messages.Request { return reconstruct(1, 1-past) }, messages.ErrInvalid},
		"value":   {func(past int) messages.Request { return messages.ProposeValue{Value: data[:messages.MaxPayload+past]} }, messages.ErrTooLarge},
		"payload": {func(past int) messages.Request { return messages.Broadcast{Payload: data[:messages.MaxPayload+past]} }, messages.ErrTooLarge},
		"secret":  {func(past int) messages.Request { return messages.Share{Secret: data[:messages.MaxSecret+past]} }, messages.ErrTooLarge},
		"entry":   {func(past int) messages.Request { return messages.Append{Value: data[:messages.MaxPayload+past]} }, messages.ErrTooLarge},
	} {
		kind := unopened(t, limit.request(0))
		require.NoError(t, kind.Check(limit.request(0)), name)
		require.ErrorIs(t, kind.Check(limit.request(1)), limit.err, name)
	}
}

func TestOnlyAnAgreementHasADecisionToLookUp(t *testing.T) {
	for kind := messages.KindAgreement; kind <= messages.KindBatch; kind++ {
		lookup := messages.Lookup{Scope: scopetest.Named(kind, "x")}
		k := unopened(t, lookup)
		if !kind.Decides() {
			require.ErrorIs(t, k.Check(lookup), messages.ErrInvalid, kind)
			continue
		}
		require.NoError(t, k.Check(lookup))
		_, err := k.Peek(lookup)
		require.ErrorIs(t, err, messages.ErrUndecided, kind)
	}
}

func TestAProposalMayBeRepeatedButNotChanged(t *testing.T) {
	for _, propose := range []func(byte) messages.Request{
		func(b byte) messages.Request { return messages.Propose{Name: "x", Bit: messages.Bit(b)} },
		func(b byte) messages.Request { return messages.ProposeValue{Name: "x", Value: []byte{b}} },
		func(b byte) messages.Request { return messages.Broadcast{Name: "x", Payload: []byte{b}} },
	} {
		id, err := catalog.ScopeOf(propose(0))
		require.NoError(t, err)
		s := scopetest.NewScript(t, scopetest.Four, id.Kind)
		for range 2 {
			require.NoError(t, s.Ask(propose(0)).Err())
			s.Settle()
		}
		require.ErrorIs(t, s.Ask(propose(1)).Err(), messages.ErrConflict)
		said := s.Statements()
		assert.Equal(t, 1, said.Len(), id.Kind)
	}
}
