// Package process groups the means by which the DMM runs one process: how actors run
// (supervisor), how statements travel (bundles), how mail moves (flow) and is stored (records),
// how callers are answered (callers), what a peer may cost (budget),
// and how a process finds that it has forgotten (witness).
// None of them knows what a statement means.
//
// Of the other groups, it imports only protocol.
package process
