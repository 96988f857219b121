// Package transport links the nodes of a real cluster by gRPC streams over
// mutual TLS 1.3.
//
// A member is its Ed25519 key, pinned in the [Cluster] that all members hold.
// There is no shared secret and no authority. A peer with an unknown key, with
// another member's number, or with another cluster or wire version is refused,
// and both sides log why.
//
// Each member dials every other, sends its packets on that connection, and keeps
// them until the peer acknowledges that they are on its disk. It redials with
// back-off and resends the rest, so nodes may start in any order. For a peer that
// stays away, it drops the mail of scopes that have ended; the peer fetches their
// results when it returns.
//
// Beside the mail, members can put questions to each other: see [Link.Ask].
//
// The caller's duties: keep the key secret, give a [Link] to one node only, and
// close the node before the link.
//
// Proto.Actor's own remote package cannot do this job, because it trusts its
// peers: a sender names itself, anyone may send any actor a system message such
// as Stop, and mail is dropped while a link is down.
//
// docs/member.md gives the limits, docs/threat-model.md the threat model, and docs/formats.md
// the frames.
package transport
