// Package logs has the kinds of scope that make up a replicated log: the log, which owns its
// settings, its ledger and its sequencer, and its children, the batches and the epochs.
package logs
