// Package proofs groups what lets anyone check a log. None of it depends on the node. From the
// bottom up:
//
//   - files: a folder that is written in a way that survives a power cut.
//   - tiles: leaves, and the Merkle tree over them, cut into tiles.
//   - notes: committees, what their members sign, and receipts.
//   - tree: a member's tree on disk.
//   - heads: the rules by which members sign heads, and find that a log differs.
//   - copies: the format of a copy, its writer and its checker.
//
// docs/proofs.md has the formats and the guarantees.
package proofs
