package logs_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/scopes/kinds"
	"github.com/shunbft/shun/actors/internal/scopes/kinds/logs"
	"github.com/shunbft/shun/messages"
)

var orders = messages.Scope{Kind: messages.KindLog, Name: "orders"}

func TestALogThatIsNotOpenTakesOnlyOpenLog(t *testing.T) {
	log := logs.NewLog(kinds.Base{ID: orders})
	_, err := log.Peek(messages.OpenLog{Name: orders.Name})
	require.NoError(t, err)
	for _, request := range []messages.Request{messages.Append{}, messages.ReadLog{}, messages.SyncLog{}, messages.GetCheckpoint{}} {
		_, err := log.Peek(request)
		require.ErrorIs(t, err, messages.ErrInvalid, "%T", request)
	}
}

func TestOnlyItsLogDealsWithABatchOrAnEpoch(t *testing.T) {
	for _, child := range []kinds.Kind{
		logs.NewEpoch(kinds.Base{ID: messages.Scope{Kind: messages.KindEpoch, Name: "orders/7"}}),
		logs.NewBatch(kinds.Base{ID: messages.Scope{Kind: messages.KindBatch, Name: "orders/2/7"}}),
	} {
		assert.Equal(t, orders, child.Parent())
		assert.Equal(t, kinds.ByParent, child.Admission())
		require.ErrorIs(t, child.Check(messages.CloseScope{}), messages.ErrInvalid)
	}
}
