package kinds_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/scopes/kinds"
	"github.com/shunbft/shun/actors/internal/scopes/parts"
	"github.com/shunbft/shun/internal/local"
	"github.com/shunbft/shun/messages"
)

func TestOnlyALocalClusterRefusesWhatWouldNotFitOneMachine(t *testing.T) {
	b := kinds.Base{Process: &parts.Process{Committee: messages.CommitteeOf(64)}}
	check := func(size int) error { return b.CheckCost("value", size, messages.MaxPayload, local.Values) }
	require.NoError(t, check(messages.MaxPayload))
	require.ErrorIs(t, check(messages.MaxPayload+1), messages.ErrTooLarge)

	b.Colocated = true
	require.NoError(t, check(1))
	require.ErrorIs(t, check(messages.MaxPayload), messages.ErrTooLarge)
}

func TestAScopeThatIsNotOpenIsUndecided(t *testing.T) {
	b := kinds.Base{ID: messages.Scope{Kind: messages.KindAgreement, Name: "x"}}
	_, err := b.LookUp(nil, messages.Lookup{Scope: b.ID})
	require.ErrorIs(t, err, messages.ErrUndecided)
}
