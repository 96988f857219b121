// Package change has the rules by which one committee hands a log over to the next, as one key sees
// them. A [Machine] has no clock, does no I/O, and is for one goroutine. docs/eras.md gives the reasons.
//
// Members exchange only words. A word says all that its sender has for one peer just now, so words
// may be lost, repeated and reordered, and a restart needs no replay. A member that has never had to
// do with a change calls nobody.
//
// # Inputs
//
//   - [Machine.Approve] and [Machine.Withdraw], from the operator.
//   - [Machine.Hear] for each word that comes, and [Machine.Delivered] for each that was answered.
//   - [Machine.HearStranger] for the word of an unknown key, while the member has no quorum.
//   - [Machine.Doubt], if a peer seems to be in another era.
//   - [Machine.Ended], once the era's log has ended here, and again after each restart.
//   - [Machine.Begin] and [Machine.Report], as the caller takes up an era.
//
// # Outputs
//
// They are read, not returned, and may change with any input: [Machine.Unsaved], [Machine.Calls],
// [Machine.Word], [Machine.Certificate], [Machine.Due], [Machine.Standing].
//
// # The caller's duties
//
//  1. After each input, store [Machine.Unsaved] durably before any other output is acted on.
//  2. Make the [Machine.Calls], at most one at a time for each peer, and repeat them for as long as
//     they are listed. The peer hears the word, and answers with its own [Machine.Word]. The caller
//     gives the first to Delivered, and hears the second. The link must prove both keys.
//  3. Run each era's node with [notes.Committee.IsCertificate] as its log's end, from the node's start.
//     Append [Machine.Certificate] so that it opens a batch, and again after a restart.
//  4. If [Machine.Due] names a hand-over, get the checkpoint with its digest: from the own log's end,
//     or from any member. Stop the old node accepting. Store the checkpoint and the node's entries beyond
//     the cut of its era: keyed ones only if it has missed nothing, or if [Remembers]. Call Begin, and only
//     once that is stored start the new node. Never make its journal anew after that.
//  5. Call Report once the member has the history that it is to keep, or all that n−t old members show
//     if t+1 of them have trimmed the rest.
//  6. Serve the checkpoint, also that of a log which turns out to have ended as it is abandoned, and the history, but
//     nothing past a key's [Machine.LastEra].
//  7. Keep a leaver running until its role is [Left].
package change
