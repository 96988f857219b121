// Package copies has the one format of a log's copy, its writer and its checker. A copy is a
// folder of plain files:
//
//	checkpoint           the head, with t+1 signatures
//	committees/1         the first committee, in its canonical form
//	handovers/ERA        the hand-over that ended each era, which has the next committee
//	manifest/SIZE        what else the copy of that size has, and lacks
//	tile/...             hashes and leaves, as in C2SP tlog-tiles
//	values/N.FROM-TO     the values of those leaves of bundle N, end to end
//	state/DIGEST         a checkpoint of the log's state machine
//	unfinished           there while an update may have files that the copy does not need
//
// Every name is made here, from numbers and digests. None comes from a source or from a file.
package copies

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"slices"
	"unicode/utf8"

	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/messages"
)

const (
	headFile       = "checkpoint"
	firstFile      = "committees/1"
	unfinishedFile = "unfinished"
	comingState    = "state/new"
	// firstMark is what unfinishedFile holds during a copy's first update.
	firstMark = "first\n"
	// maxManifest holds thousands of gaps.
	maxManifest = 16 << 20
	// pieceBytes is the length at which a file of values ends, so that an update rewrites little.
	pieceBytes     = 1 << 20
	manifestHeader = "shun copy 1 "
)

func handoverFile(era uint64) string  { return fmt.Sprint("handovers/", era) }
func manifestFile(size uint64) string { return fmt.Sprint("manifest/", size) }
func stateFile(s notes.State) string  { return fmt.Sprint("state/", s.Digest) }

// manifest lets the checker miss a file that the head does not imply. Nobody signs it: all that
// it can do is to own up to a gap, or to name more that is then checked.
type manifest struct {
	// Earlier are the runs that end in a gap.
	Earlier []earlierRun `json:"earlier,omitempty"`
	// First is the first leaf of the run that ends with the copy's head.
	First uint64 `json:"first"`
	// Older are the partial tiles of older heads. They stay until their tile is full, for
	// readers who have those heads.
	Older []string `json:"older,omitempty"`
	// Handovers is how many the copy has at least.
	Handovers int `json:"handovers,omitempty"`
	// State is the note of the checkpoint, if there is one.
	State string `json:"state,omitempty"`
}

type earlierRun struct {
	First uint64 `json:"first"`
	Head  string `json:"head"`
}

func (m manifest) text() []byte {
	body, _ := json.MarshalIndent(m, "", "  ") // which has only numbers and strings
	body = append(body, '\n')
	return fmt.Appendf(nil, "%s%x\n%s", manifestHeader, sha256.Sum256(body), body)
}

func parseManifest(name string, text []byte) (m manifest, err error) {
	if !bytes.HasPrefix(text, []byte(manifestHeader)) {
		return m, fmt.Errorf("%s is damaged, or of a later version", name)
	}
	_, body, _ := bytes.Cut(text, []byte("\n"))
	if !modest(body) || json.Unmarshal(body, &m) != nil || !bytes.Equal(m.text(), text) {
		return m, fmt.Errorf("%s is damaged", name)
	}
	return m, nil
}

// modest reports that to decode a manifest's body, and to encode it again, takes memory in
// proportion to it. A true one has few values but its heads, which are long, and needs no long escapes.
func modest(body []byte) bool {
	const mostOlder, bytesPerValue = (1 + tiles.Levels) * tiles.Width, 100
	return bytes.Count(body, []byte(",")) <= mostOlder+len(body)/bytesPerValue &&
		utf8.Valid(body) && !bytes.ContainsAny(body, "<>&\u2028\u2029")
}

// run is a stretch of entries that a copy has, from a leaf to the end of a head.
type run struct {
	first uint64
	head  notes.SignedHead
}

func (r run) size() uint64 { return r.head.Statement.Size }

func (r run) index(leaf uint64) messages.Index { return r.head.Statement.Start + messages.Index(leaf) }

// piece is one file of values: those of the leaves from one up to another, in one bundle.
type piece struct {
	from   uint64
	leaves []tiles.Leaf
}

func (p piece) to() uint64 { return p.from + uint64(len(p.leaves)) }

func (p piece) name() string { return pieceFile(p.from, p.to()) }

func pieceFile(from, to uint64) string {
	at := from % tiles.Width
	return fmt.Sprintf("values/%s.%d-%d", tiles.Number(from/tiles.Width), at, at+to-from)
}

func (p piece) length() (bytes int) {
	for _, leaf := range p.leaves {
		bytes += leaf.Length()
	}
	return bytes
}

// pieces cuts the run's part of the nth bundle. Only the last piece changes as the bundle grows.
func (r run) pieces(n uint64, leaves []tiles.Leaf) (all []piece) {
	from := max(r.first, n*tiles.Width)
	for leaves = leaves[from-n*tiles.Width:]; len(leaves) > 0; {
		count := 0
		for bytes := 0; count < len(leaves) && bytes < pieceBytes; count++ {
			bytes += leaves[count].Length()
		}
		all = append(all, piece{from, slices.Clip(leaves[:count])})
		from, leaves = from+uint64(count), leaves[count:]
	}
	return all
}

// StateOf returns a checkpoint in the form that a copy holds, in parts, and its statement.
func StateOf(log notes.Digest, c messages.Checkpoint) (notes.State, [][]byte) {
	header := codec.AppendUint(codec.AppendUint([]byte{1}, c.Index), uint64(len(c.Snapshot)))
	parts := [][]byte{header, c.Snapshot, c.Keys}
	state, sum := notes.State{Log: log, Index: c.Index}, sha256.New()
	for _, part := range parts {
		sum.Write(part)
		state.Length += uint64(len(part))
	}
	sum.Sum(state.Digest[:0])
	return state, parts
}
