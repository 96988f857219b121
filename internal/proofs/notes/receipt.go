package notes

import (
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/messages"
)

const (
	receiptHeader = "c2sp.org/tlog-proof@v1"
	// MaxReceipt is the longest receipt, in bytes, in any encoding.
	MaxReceipt = 256 << 10
	// maxCarried leaves room for the base64, the proof and the head.
	maxCarried = 160 << 10
)

// Receipt proves that a leaf is at an index. Its text is a C2SP tlog-proof.
type Receipt struct {
	Index messages.Index
	Leaf  tiles.Leaf
	Proof tlog.RecordProof
	Head  SignedHead
	// Handovers is the text of those that lead to the head's signers. It follows the leaf in the
	// extra line.
	Handovers []byte
}

// Carrying returns the receipt with a chain's hand-overs, for a verifier whose file is of an era. If
// they are too many, it has the latest.
func (r Receipt) Carrying(chain Chain, era uint64) Receipt {
	r.Handovers = nil
	for _, h := range slices.Backward(chain.Handovers) {
		text := h.Text()
		if h.Statement.Era < era || len(text)+len(r.Handovers) > maxCarried {
			break
		}
		r.Handovers = append(text, r.Handovers...)
	}
	return r
}

// NewReceipt proves an entry that a head covers.
func NewReceipt(index messages.Index, head SignedHead, from tiles.Source) (Receipt, error) {
	leaf, proof, err := tiles.Prove(uint64(index-head.Statement.Start), head.Statement.Size, from)
	return Receipt{Index: index, Leaf: leaf, Proof: proof, Head: head}, err
}

// Text returns the receipt.
func (r Receipt) Text() []byte {
	extra := base64.StdEncoding.EncodeToString(slices.Concat(r.Leaf[:], r.Handovers))
	text := fmt.Appendf(nil, "%s\nextra %s\nindex %d\n", receiptHeader, extra, r.Index-r.Head.Statement.Start)
	for _, hash := range r.Proof {
		text = fmt.Appendf(text, "%v\n", hash)
	}
	return append(append(text, '\n'), r.Head.Text()...)
}

// tidy undoes what mail and editors do to lines: other line ends, spaces around them, and empty
// ones before and after. No line of a receipt begins or ends with a space.
func tidy(text string) string {
	lines := strings.Split(strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(text), "\n")
	for i := range lines {
		lines[i] = strings.TrimSpace(lines[i])
	}
	return strings.TrimSpace(strings.Join(lines, "\n")) + "\n"
}

// OpenReceipt checks a receipt. It is left to compare the leaf with a value.
func (t Trust) OpenReceipt(text []byte) (Receipt, error) {
	if len(text) > MaxReceipt {
		return Receipt{}, fmt.Errorf("bad receipt: it has more than %d bytes", MaxReceipt)
	}
	proof, head, _ := strings.Cut(tidy(string(text)), "\n\n")
	r, at, err := parseProof(strings.Split(proof, "\n"))
	if err != nil {
		return Receipt{}, fmt.Errorf("bad receipt: %w", err)
	}
	if t, err = t.Follow(r.Handovers); err != nil {
		return Receipt{}, fmt.Errorf("the receipt has a %w", err)
	}
	if r.Head, err = t.OpenHead([]byte(head)); err != nil {
		return Receipt{}, fmt.Errorf("the receipt has a %w", err)
	}
	h := r.Head.Statement
	if at >= h.Size || tlog.CheckRecord(r.Proof, int64(h.Size), h.Root, int64(at), r.Leaf.Hash()) != nil {
		return Receipt{}, errors.New("the receipt is false: its head does not have that entry at that index")
	}
	r.Index = h.Start + messages.Index(at)
	return r, nil
}

func parseProof(lines []string) (r Receipt, at uint64, err error) {
	if len(lines) < 3 || lines[0] != receiptHeader {
		return r, 0, fmt.Errorf("it must begin with the lines %s, extra and index", receiptHeader)
	}
	extra, ok := strings.CutPrefix(lines[1], "extra ")
	leaf, err := base64.StdEncoding.Strict().DecodeString(extra)
	if !ok || err != nil {
		return r, 0, errors.New("its second line must be extra, and a leaf in base64")
	}
	if len(leaf) > len(r.Leaf) {
		leaf, r.Handovers = leaf[:len(r.Leaf)], leaf[len(r.Leaf):]
	}
	if r.Leaf, err = tiles.ParseLeaf(leaf); err != nil {
		return r, 0, err
	}
	if at, _ = strconv.ParseUint(strings.TrimPrefix(lines[2], "index "), 10, 64); lines[2] != fmt.Sprint("index ", at) {
		return r, 0, errors.New("its third line must be index, and a number")
	}
	for i, line := range lines[3:] {
		hash, err := tlog.ParseHash(line)
		if err != nil || hash.String() != line {
			return r, 0, fmt.Errorf("its line %d is not a hash", i+4)
		}
		r.Proof = append(r.Proof, hash)
	}
	return r, at, nil
}
