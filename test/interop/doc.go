// Package interop has others' code check a Shun log, unchanged: the tile client of torchwood, and
// the proofs of transparency-dev/merkle. It is a module apart, so that they stay out of go.mod.
package interop
