// Package log groups the replicated log: what it has committed (ledger), what its peers claim
// and what it fetches from them (catchup), and the open work that joins the two (sequencer).
//
// It does not import scopes, whose kinds run its batches and epochs.
package log
