package prooftest

import (
	"crypto/sha256"

	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
)

// Next returns the committee after this one, whose keys follow from a name.
func (c Cluster) Next(name string, ids ...messages.ID) Cluster {
	next := NewCluster(name, ids...)
	next.Era, next.First, next.Previous = c.Era+1, c.Log(), c.Hash()
	return next
}

// IDs returns the first members' ids.
func (c Cluster) IDs(count int) (ids []messages.ID) {
	for _, m := range c.Members[:count] {
		ids = append(ids, m.ID)
	}
	return ids
}

// Certificate returns the entry that ends the committee's era with a file.
func (c Cluster) Certificate(file []byte) []byte {
	value, err := c.Certify(Sign(c, c.Approval(sha256.Sum256(file)), c.IDs(c.Quorum())...), file)
	if err != nil {
		panic(err)
	}
	return value
}

// Change appends a certificate, and goes on under the next committee. It returns the hand-over.
func (l *Log) Change(next Cluster) notes.SignedHandover {
	l.Append(l.Certificate(next.Text()))
	head := l.At(len(l.All)).Statement
	last := head.Last()
	h := Sign(l.Cluster, notes.Handover{
		Log: head.Log, Era: l.Era, Last: last, Cut: make([]uint64, len(l.Members)), Certificates: []messages.Index{last},
		Start: head.Start, Root: head.Root, State: notes.State{Log: head.Log, Index: last, Length: 1},
		File: sha256.Sum256(next.Text()), Next: next.Committee,
	}, l.IDs(l.T+1)...)
	l.Cluster, l.Chain.Handovers = next, append(l.Chain.Handovers, h)
	return h
}
