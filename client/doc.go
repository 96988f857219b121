// Package client calls the HTTP API of cluster-node, which docs/api.md describes.
//
// A [Node] calls one node. A [Cluster] appends to the log and reads it at whichever of
// several nodes answers.
//
// # Trust
//
// A client trusts the node that it asks. Answers carry no proof, and are not compared
// between nodes, so a faulty node can tell its clients anything. List only nodes that you
// trust. To tolerate t faulty ones, ask several yourself, and believe what t+1 of them say.
//
// # Errors
//
// A node's refusal is an [*Error]. With [errors.Is] it matches an error of this package, such as
// [ErrForbidden], or the error of package messages that the node met, such as [messages.ErrBusy] or
// [messages.ErrUndecided]. With [errors.As], a read of a trimmed entry gives a
// [*messages.TrimmedError]. A request whose outcome is unknown matches [ErrNoAnswer], and also
// the context's error if that cut it short.
package client
