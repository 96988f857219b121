// Package keys says what the first byte of a journal's key stands for.
package keys

import "github.com/shunbft/shun/messages"

// Archive starts the key of a record that an open scope keeps. A scope's own key starts with
// its kind.
const Archive = "\x7f"

// Witness starts the keys of a process's record of its own and its peers' commits. They follow
// Archive and a zero if they go with a log's commits, and no scope's archive starts so.
const Witness = "\x7e"

// OfLog reports whether a key belongs to a replicated log.
func OfLog(key string) bool {
	if key == "" {
		return false
	}
	kind := messages.Kind(key[0])
	return key[:1] == Archive || kind == messages.KindLog || kind == messages.KindEpoch || kind == messages.KindBatch
}
