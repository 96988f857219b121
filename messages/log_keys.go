package messages

import (
	"fmt"
	"slices"

	"github.com/shunbft/shun/internal/retrykeys"
)

// Renumber returns the checkpoint of a [LogEnd] for another committee, whose process i+1 takes over
// the retry table of process from[i], or with 0, none. The other tables are remembered for good, up
// to the rows of 64 full ones.
func (c Checkpoint) Renumber(from []ID) (Checkpoint, error) {
	old, ok := retrykeys.Decode(c.Keys)
	if !ok {
		return c, fmt.Errorf("%w: the checkpoint's keys are not as a log gave them", ErrInvalid)
	}
	tables, taken := [][]byte{slices.Clone(old[0])}, make([]bool, len(old))
	for _, id := range from {
		switch {
		case id == 0:
			tables = append(tables, nil)
		case int(id) >= len(old) || taken[id]:
			return c, fmt.Errorf("%w: the checkpoint has no table of process %d left", ErrUnknownProcess, id)
		default:
			tables, taken[id] = append(tables, old[id]), true
		}
	}
	for id := 1; id < len(old); id++ {
		if !taken[id] {
			tables[0] = append(tables[0], old[id]...)
		}
	}
	tables[0] = tables[0][max(len(tables[0])-MaxProcesses*RetryWindow*retrykeys.RowSize, 0):]
	c.Keys = retrykeys.Encode(tables)
	return c, nil
}
