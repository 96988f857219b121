package change

import (
	"slices"

	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/retrykeys"
	"github.com/shunbft/shun/messages"
)

// Remembers reports whether the retry tables that an era begins with surely have every keyed entry
// that a member has missed. Only then may it carry its own keyed entries over, since a retry of one
// may have been committed meanwhile. The hand-overs are those from the member's last era on, in
// which it has committed so many epochs.
func Remembers(missed []notes.Handover, epochs uint64, keys []byte) bool {
	tables, _ := retrykeys.Decode(keys)
	const full = messages.RetryWindow * retrykeys.RowSize
	// A row goes only from a table that then stays full, and only once it is old. Each era counts its own epochs.
	if !slices.ContainsFunc(tables, func(rows []byte) bool { return len(rows) >= full }) {
		return true
	}
	for _, h := range missed {
		if h.Epochs >= epochs+messages.RetryEpochs {
			return false
		}
		epochs = 0
	}
	return len(tables[0]) < messages.MaxProcesses*full // That of the leavers loses rows of any age.
}
