// Package protocol groups the paper's protocols, one plain state machine for each section:
// rb, mwsvss, svss, coin, ba and subset, and the DMM's own tables. Beside them are the direct
// sharing, the rule for G that both sharings use (group), a log's epoch, and the actor around
// a machine (instance). Package explore enumerates their states.
//
// This is the lowest group: it imports none of process, sharing, log and scopes.
package protocol
