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
	// A row goes only from a table that then stays full, and only once it is old. But that of the
	// leavers, at its own limit, loses rows of any age.
	if !slices.ContainsFunc(tables, func(rows []byte) bool { return len(rows) >= full }) {
		return true
	}
	var all uint64
	for _, h := range missed {
		all += h.Epochs
	}
	return all < epochs+messages.RetryEpochs && len(tables[0]) < messages.MaxProcesses*full
}
