package api

import (
	"fmt"
	"strconv"

	"github.com/shunbft/shun/messages"
)

// Appended says that an entry is committed.
type Appended struct {
	// Index is zero, and null in JSON, if the node learned of the commit from a checkpoint.
	Index messages.Index `json:"index"`
}

func (a Appended) appendLine(line []byte) []byte {
	if a.Index == 0 {
		return append(line, "{\"index\":null}\n"...)
	}
	line = strconv.AppendUint(append(line, `{"index":`...), uint64(a.Index), 10)
	return append(line, "}\n"...)
}

// CheckKey refuses a retry key that is too long, or empty, as from a variable that is not
// set: its sender would take a retry to be safe.
func CheckKey(key string) error {
	if key == "" || len(key) > messages.MaxKey {
		return fmt.Errorf("%w: a key has 1 to %d bytes, not %d", messages.ErrInvalid, messages.MaxKey, len(key))
	}
	return nil
}
