package probe

import (
	"cmp"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Limits shrinks a log's limits, so that a small run crosses every boundary. Zero keeps a limit
// as it is. They decide what is stored, so all processes of a run need the same.
type Limits struct {
	// PieceBytes is where an epoch is cut into pieces, and ChunkBytes a checkpoint into chunks.
	PieceBytes, ChunkBytes int
	// PageBytes and PagePieces bound a page, which still takes one piece or chunk of any size.
	PageBytes, PagePieces int
	// BatchBytes and BatchEntries are where an honest origin starts its next batch, which still
	// takes one entry of any size. A batch of version 2 with more than BatchKeys keyed entries is malformed.
	BatchBytes, BatchEntries, BatchKeys int
	// An origin's retry table has its last RetryRows rows. In version 2 it also has those of the
	// last RetryEpochs epochs.
	RetryRows, RetryEpochs int
	// BatchWindow and EpochWindow are the room that a claim offers. EpochWindow is at least 2.
	BatchWindow, EpochWindow int
	// Claimed is the most checkpoints in a claim, and at least 4.
	Claimed int
	// Once a log has put TurnBytes in a turn, or deleted TurnKeys, it leaves the rest to the next.
	// So a commit passes TurnBytes by at most one epoch and its checkpoint's core, and TurnKeys
	// by the chunks of one checkpoint.
	TurnBytes, TurnKeys int
	// PauseBytes is the least growth of the log after which a fetch no longer pauses trimming.
	PauseBytes int
}

// OrDefault fills in the limits that are zero.
func (l Limits) OrDefault() Limits {
	return Limits{
		PieceBytes: cmp.Or(l.PieceBytes, 256<<10), ChunkBytes: cmp.Or(l.ChunkBytes, 500<<10),
		PageBytes: cmp.Or(l.PageBytes, wire.MaxPage), PagePieces: cmp.Or(l.PagePieces, wire.MaxPieces),
		BatchBytes: cmp.Or(l.BatchBytes, wire.MaxBatch), BatchEntries: cmp.Or(l.BatchEntries, wire.MaxBatchEntries),
		BatchKeys: cmp.Or(l.BatchKeys, wire.MaxBatchKeys),
		RetryRows: cmp.Or(l.RetryRows, messages.RetryWindow), RetryEpochs: cmp.Or(l.RetryEpochs, messages.RetryEpochs),
		BatchWindow: cmp.Or(l.BatchWindow, wire.BatchWindow), EpochWindow: cmp.Or(l.EpochWindow, wire.EpochWindow),
		Claimed:   cmp.Or(l.Claimed, wire.MaxClaimed),
		TurnBytes: cmp.Or(l.TurnBytes, 4<<20), TurnKeys: cmp.Or(l.TurnKeys, 8192),
		PauseBytes: cmp.Or(l.PauseBytes, 256<<20),
	}
}

// Boundary is a limit of a log that a run can reach.
type Boundary string

// The boundaries.
const (
	PieceCut     Boundary = "an epoch of several pieces"
	ChunkCut     Boundary = "a checkpoint's core or snapshot of several chunks"
	PageFull     Boundary = "a full page"
	BatchFull    Boundary = "a full batch"
	BatchKeys    Boundary = "a batch with all the keys that it may have"
	BatchAsked   Boundary = "a batch's bytes asked of peers"
	RowDropped   Boundary = "a retry row dropped"
	EntryExpired Boundary = "a keyed entry refused as too old"
	BatchWindow  Boundary = "a batch held for a peer's room"
	EpochWindow  Boundary = "an epoch held for a peer's room"
	ClaimFull    Boundary = "more checkpoints than a claim has places"
	TurnBytes    Boundary = "writes left to the next turn"
	TurnKeys     Boundary = "deletions left to the next turn"
	TrimPaused   Boundary = "trimming paused by a fetch"
	PauseEnded   Boundary = "a pause ended by the log's growth"
)

// Boundaries lists them all.
var Boundaries = []Boundary{
	PieceCut, ChunkCut, PageFull, BatchFull, BatchKeys, BatchAsked, RowDropped, EntryExpired,
	BatchWindow, EpochWindow, ClaimFull, TurnBytes, TurnKeys, TrimPaused, PauseEnded,
}

// Crossed says that a log has reached a boundary.
type Crossed struct{ Boundary Boundary }

func (Crossed) happening() {}
