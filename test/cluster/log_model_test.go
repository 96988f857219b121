//go:build unix

package cluster

import (
	"testing"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
)

// logCall is an append, or a read of the log's end that is to be linearizable.
type logCall struct {
	value string // empty for a read
	index messages.Index
}

// logModel is a log as the number of its callers' entries. Count has that at each index.
func logModel(count []int) porcupine.Model {
	return porcupine.Model{
		Init: func() any { return 0 },
		Step: func(state, input, _ any) (bool, any) {
			call, before := input.(logCall), state.(int)
			if int(call.index) >= len(count) {
				return false, state
			} else if call.value == "" {
				return count[call.index] == before, state
			}
			return count[call.index] == before+1, before + 1
		},
	}
}

func TestTheLogsModelNoticesAStaleReadAndAnAppendOutOfOrder(t *testing.T) {
	inTurn := func(calls ...logCall) bool {
		var history []porcupine.Operation
		for i, call := range calls {
			history = append(history, porcupine.Operation{Input: call, Call: int64(2 * i), Return: int64(2*i + 1)})
		}
		return porcupine.CheckOperations(logModel([]int{0, 1, 1, 2}), history) // entry 2 is a certificate
	}
	require.True(t, inTurn(logCall{"a", 1}, logCall{"", 2}, logCall{"b", 3}, logCall{"", 3}))
	require.False(t, inTurn(logCall{"a", 1}, logCall{"b", 3}, logCall{"", 2}))
	require.False(t, inTurn(logCall{"b", 3}, logCall{"a", 1}))
}
