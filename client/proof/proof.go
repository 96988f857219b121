// Package proof checks a Shun log's heads, receipts and copies, offline, with nothing but the
// cluster file. It does not depend on the node.
//
// What it accepts is true as long as at most t of that file's keys are faulty or have leaked, and at
// most t of each later committee's: it follows the hand-overs in a receipt or a copy. It
// says nothing about freshness: a faulty node can serve an old head. All inputs may be hostile.
// docs/proofs.md has the formats.
package proof

import (
	"context"
	"errors"
	"fmt"
	"iter"

	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/internal/proofs/copies"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/textfile"
	"github.com/shunbft/shun/messages"
)

// Cluster is the members whom a verifier trusts. It is safe for concurrent use.
type Cluster struct {
	trust notes.Trust
}

// ReadCluster reads the cluster file of any era. Only eras whose log is of version 2 have proofs.
func ReadCluster(path string) (*Cluster, error) {
	trust, err := clusterfile.ReadTrust(path)
	if err != nil {
		return nil, err
	}
	return &Cluster{trust}, nil
}

// Follow returns a checker that also trusts the later committees in what client.Node.Handovers
// returns. Only a bare head needs that: receipts and copies bring their own.
func (c *Cluster) Follow(handovers []byte) (*Cluster, error) {
	trust, err := c.trust.Follow(handovers)
	if err != nil {
		return nil, err
	}
	return &Cluster{trust}, nil
}

// VerifierKeys returns the latest members' keys as golang.org/x/mod/sumdb/note and other tools for signed
// notes take them, and how many must sign. Such tools are content with one, so count them yourself.
func (c *Cluster) VerifierKeys() (keys []string, needed int) {
	committee := c.trust.Last()
	for _, m := range committee.Members {
		keys = append(keys, notes.VerifierKey(committee.Log(), m))
	}
	return keys, committee.T + 1
}

// Head is a state of the log that t+1 members have signed.
type Head struct {
	// First and Last are the indexes that it covers. With none, First is Last+1.
	First, Last messages.Index
	// Root is the Merkle root over those entries.
	Root    [32]byte
	Signers []messages.ID
}

func headOf(h notes.SignedHead) Head {
	return Head{h.Statement.Start, h.Statement.Last(), h.Statement.Root, h.Signers()}
}

// CheckHead checks the text of a head.
func (c *Cluster) CheckHead(text []byte) (Head, error) {
	head, err := c.trust.OpenHead(text)
	if err != nil {
		return Head{}, err
	}
	return headOf(head), nil
}

// Receipt is what a receipt proves of a value.
type Receipt struct {
	Index messages.Index
	// Origin is the member that appended it.
	Origin messages.ID
	Head   Head
}

// CheckReceipt checks that a receipt is true, and that it is for exactly this value. The receipt
// may have other line ends than it was made with, or be in UTF-16.
func (c *Cluster) CheckReceipt(receipt, value []byte) (Receipt, error) {
	text, err := textfile.Decode("the receipt", receipt)
	if err != nil {
		return Receipt{}, err
	}
	r, err := c.trust.OpenReceipt(text)
	switch {
	case err != nil:
		return Receipt{}, err
	case len(value) != r.Leaf.Length():
		return Receipt{}, fmt.Errorf("the receipt is for another value: one of %d bytes, and this has %d", r.Leaf.Length(), len(value))
	case !r.Leaf.Holds(value):
		return Receipt{}, errors.New("the receipt is for another value of the same length")
	}
	return Receipt{r.Index, r.Leaf.Origin(), headOf(r.Head)}, nil
}

// Copy is what a copy holds.
type Copy struct {
	Head Head
	// Gaps are the entries that it lacks, because its source had trimmed them.
	Gaps []Gap
	// Checkpoint is nil if it has no state machine's checkpoint.
	Checkpoint *Checkpoint
	// Strays counts the files that lie among its own, are no part of it, and may be false. Stray is the
	// name of the first. An update has such files while it runs.
	Strays int
	Stray  string
	// Era is that of its latest committee, and Certificates are the entries that ended the others.
	Era          uint64
	Certificates []messages.Index
}

// Gap is the entries from First to Last.
type Gap struct{ First, Last messages.Index }

// Checkpoint is a state machine's state after an entry.
type Checkpoint struct {
	Index   messages.Index
	Signers []messages.ID
	// Agreed says that t+1 members have signed it. Otherwise it may be false.
	Agreed bool
}

// CheckCopy checks every file of the copy in a folder. Its error names the first thing that is
// wrong. Neither a gap nor an added file is an error, so look at [Copy.Gaps] and [Copy.Strays].
func (c *Cluster) CheckCopy(ctx context.Context, folder string) (Copy, error) {
	s, err := copies.CheckDir(ctx, folder, c.trust)
	if err != nil {
		return Copy{}, err
	}
	checked := Copy{Head: headOf(s.Head), Strays: s.Strays, Stray: s.Stray, Era: s.Chain.Last().Era}
	for _, h := range s.Chain.Handovers {
		checked.Certificates = append(checked.Certificates, h.Statement.Certificates...)
	}
	for _, gap := range s.Gaps {
		checked.Gaps = append(checked.Gaps, Gap(gap))
	}
	if s.State != nil {
		checked.Checkpoint = &Checkpoint{s.State.Statement.Index, s.State.Signers(), s.Agreed}
	}
	return checked, nil
}

// ReadCopy yields a copy's entries from an index on, each once it is checked. It passes over gaps,
// and ends with an error at the first thing that is wrong.
func (c *Cluster) ReadCopy(ctx context.Context, folder string, from messages.Index) iter.Seq2[messages.Entry, error] {
	return copies.ReadDir(ctx, folder, c.trust, from)
}
