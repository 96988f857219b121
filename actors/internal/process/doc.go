// Package process groups the means by which the DMM runs one process: how actors run
// (supervisor), how statements travel (bundles), how mail moves (flow) and is stored (records),
// and how callers are answered (callers). None of them knows what a statement means.
//
// Of the other groups, it imports only protocol.
package process
