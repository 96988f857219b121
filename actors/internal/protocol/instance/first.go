package instance

import "github.com/shunbft/shun/messages"

// First adds a process to a set, and reports whether it was new there.
func First(seen *messages.Set, id messages.ID) bool {
	before := *seen
	*seen = before.With(id)
	return *seen != before
}
