package wire

import (
	"crypto/sha256"

	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/messages"
)

// Claim says what the sender has durably committed of a log. It is also its offer of room:
// for [EpochWindow] more epochs, and [BatchWindow] more batches of each origin.
type Claim struct {
	Epoch Epoch
	Index messages.Index
	Cut   Cut
	// FirstPiece is the first piece of the log that it has not trimmed.
	FirstPiece uint64
	// Checkpoints holds some that it has, in rising order, always with the latest.
	Checkpoints []Epoch
	// Ask asks for the recipient's claim.
	Ask bool
	// Detail is nil in a claim from or to a process of level 2.
	Detail *Detail
	// Brief says that the sender has a detail, but does not know yet that the recipient takes one.
	// It travels in place of the packet's page, as one that a process of level 2 ignores.
	Brief bool
}

var briefPage = LogPage{Fetch: Fetch{From: Manifest}}

// DetailLevel is the [Level] that it takes to understand a [Detail].
const DetailLevel = 3

// Detail is what level 3 adds to a [Claim].
type Detail struct {
	Start Start
	// Marks has one for each of the claim's checkpoints.
	Marks []CheckpointMark
	// Answers are the other checkpoints of the recipient's claim that the sender has promised.
	Answers []Answer
}

// Digest is a SHA-256. The zero value says that it is not known.
type Digest [sha256.Size]byte

// Contradicts reports whether both are known, and differ.
func (d Digest) Contradicts(other Digest) bool {
	return d != other && d != Digest{} && other != Digest{}
}

// Start is how a log began.
type Start struct {
	Version messages.LogVersion
	// Index and Digest are those of the checkpoint that it went on from, or of an empty one.
	Index  messages.Index
	Digest Digest
}

// CheckpointMark describes a checkpoint.
type CheckpointMark struct {
	// Promised says that the sender keeps it until it trims past it.
	Promised bool
	// Digest is that of its manifest.
	Digest Digest
}

// Answer is a checkpoint that the sender has promised.
type Answer struct {
	Checkpoint Epoch
	Digest     Digest
}

// Manifest is the From of a [Fetch] that asks for one piece with the digests of a checkpoint's
// chunks, end to end. A process that does not know them answers with no piece.
const Manifest = 1 << 62

// Fetch asks for a [LogPage]. A log is stored as numbered pieces that are the same at every
// honest process, and so is each checkpoint.
type Fetch struct {
	// Checkpoint is zero for the log's own pieces.
	Checkpoint Epoch
	// From is the number of the first piece, from 0.
	From uint64
}

// LogPage answers a [Fetch].
type LogPage struct {
	Fetch
	// Gone says that the sender will never have those pieces.
	Gone   bool
	Pieces [][]byte
}

// tagDetail is a record that follows its claim.
const tagDetail = 10

func flag(set bool) byte {
	if set {
		return 1
	}
	return 0
}

func (r *reader) flag() bool { return r.Within("flag", 0, 1) == 1 }

// logRecords writes the records of a log's own scope.
func (c *chunker) logRecords(p *Packet) {
	if m := p.Claim; m != nil {
		c.chunk = append(c.record(tagClaim, m.size()), flag(m.Ask))
		c.chunk = codec.AppendUint(codec.AppendUint(codec.AppendUint(c.chunk, m.Epoch), m.Index), m.FirstPiece)
		c.chunk = codec.AppendUint(append(c.chunk, m.Cut.Encode()...), uint64(len(m.Checkpoints)))
		for _, e := range m.Checkpoints {
			c.chunk = codec.AppendUint(c.chunk, e)
		}
		if m.Detail != nil {
			c.chunk = m.Detail.appendTo(append(c.chunk, tagDetail), len(m.Checkpoints))
		}
	}
	if m := p.Fetch; m != nil {
		c.chunk = codec.AppendUint(codec.AppendUint(c.record(tagFetch, 0), m.Checkpoint), m.From)
	}
	m := p.Page
	if m == nil && p.Claim != nil && p.Claim.Brief {
		m = &briefPage
	}
	if m != nil {
		size := 4
		for _, piece := range m.Pieces {
			size += 3 + len(piece)
		}
		c.chunk = append(codec.AppendUint(codec.AppendUint(c.record(tagPage, size), m.Checkpoint), m.From), flag(m.Gone))
		c.chunk = codec.AppendUint(c.chunk, uint64(len(m.Pieces)))
		for _, piece := range m.Pieces {
			c.chunk = codec.AppendBytes(c.chunk, piece)
		}
	}
}

// logRecord reads one of them. A packet has at most one of each.
func (r *reader) logRecord(p *Packet, tag byte) {
	switch {
	case tag == tagClaim && p.Claim == nil:
		m := &Claim{Ask: r.flag(), Epoch: Epoch(r.count()), Index: messages.Index(r.count()), FirstPiece: r.count(), Cut: r.cut()}
		var last uint64
		for range r.Within("checkpoints", 0, MaxClaimed) {
			last = r.Within("checkpoint", last+1, uint64(m.Epoch))
			m.Checkpoints = append(m.Checkpoints, Epoch(last))
		}
		p.Claim = m
	case tag == tagDetail && p.Claim != nil && p.Claim.Detail == nil:
		p.Claim.Detail = r.detail(p.Claim)
	case tag == tagFetch && p.Fetch == nil:
		p.Fetch = &Fetch{Epoch(r.count()), r.count()}
	case tag == tagPage && p.Page == nil:
		m, left := &LogPage{Fetch: Fetch{Epoch(r.count()), r.count()}, Gone: r.flag()}, MaxPage
		for range r.Within("pieces", 0, MaxPieces) {
			piece := r.Bytes("a page's piece", left)
			m.Pieces, left = append(m.Pieces, piece), left-len(piece)
		}
		if p.Claim != nil && m.Fetch == briefPage.Fetch && !p.Claim.Brief {
			p.Claim.Brief = true
		} else {
			p.Page = m
		}
	default:
		r.Failf("record %d has no place in a log, or is repeated", tag)
	}
}

// size returns about the bytes of a claim and its detail.
func (m *Claim) size() int {
	size := 10 * (len(m.Cut) + len(m.Checkpoints) + 2)
	if m.Detail != nil {
		size += (10 + sha256.Size) * (1 + len(m.Checkpoints) + len(m.Detail.Answers))
	}
	return size
}

func (d *Detail) appendTo(data []byte, marks int) []byte {
	data = append(codec.AppendUint(append(data, byte(d.Start.Version)), d.Start.Index), d.Start.Digest[:]...)
	for i := range marks {
		var mark CheckpointMark
		if i < len(d.Marks) {
			mark = d.Marks[i]
		}
		data = append(append(data, flag(mark.Promised)), mark.Digest[:]...)
	}
	data = codec.AppendUint(data, uint64(len(d.Answers)))
	for _, a := range d.Answers {
		data = append(codec.AppendUint(data, a.Checkpoint), a.Digest[:]...)
	}
	return data
}

// detail takes any version of a log: one that is not known here is another start, and no fault.
func (r *reader) detail(m *Claim) *Detail {
	d := &Detail{Start: Start{messages.LogVersion(r.Byte()), messages.Index(r.count()), r.digest()}}
	for range m.Checkpoints {
		d.Marks = append(d.Marks, CheckpointMark{r.flag(), r.digest()})
	}
	for range r.Within("answers", 0, MaxClaimed) {
		d.Answers = append(d.Answers, Answer{Epoch(r.Within("checkpoint", 1, uint64(m.Epoch))), r.digest()})
	}
	return d
}

func (r *reader) digest() (d Digest) {
	for i := range d {
		d[i] = r.Byte()
	}
	return d
}
