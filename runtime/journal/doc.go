// Package journal keeps a node's state in one bbolt file, so that the node comes
// back from a crash as the same honest process.
//
// Call [Create] once, when the process gets its identity, and [Open] at every
// start. The two are apart on purpose: a process that lost its store and
// started blank would deal and vote a second time, which its peers cannot tell
// from lying. For the same reason, never restore a store from a backup.
//
// Open reads the whole file and checks its pages, each record's checksum, and
// that no record is missing. After any failure a [Store] refuses all further
// calls, and the node that uses it stops.
//
// The file holds shares and secrets in the clear, and is private to its owner.
// docs/formats.md describes its layout.
package journal
