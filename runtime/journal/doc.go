// Package journal keeps a node's state on disk, so that the node comes back from a
// crash as the same honest process. A store is one bbolt file and, once the node has
// opened a replicated log, a Pebble database in a folder beside it, named as the file
// with ".logs" added. The two belong together.
//
// Call [Create] once, when the process gets its identity, and [Open] at every
// start. The two are apart on purpose: a process that lost its store and
// started blank would deal and vote a second time, which its peers cannot tell
// from lying. For the same reason, never restore a store from a backup.
//
// Open reads the whole file and checks its pages, each record's checksum, and
// that no record is missing. The log store is checked as it is read, so that a start
// takes no longer for a long log. After any failure a [Store] refuses all further
// calls, and the node that uses it stops. If the log store failed, it may stay locked
// until the program ends.
//
// Every two seconds a store with a log does some upkeep of its own: it notes how far the
// log store has got, and gives back the disk of what was trimmed.
//
// Both hold shares and secrets in the clear, and must be closed to all but their
// owner and the process's own groups.
// docs/store.md describes their layout, and what damage is found.
package journal
