package notes

import (
	"errors"
	"fmt"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/messages"
)

// Pin is the end of a log that has lost its quorum, from which a new one goes on.
type Pin struct {
	Head Head
	// First is the first entry that was saved.
	First messages.Index
	// Chain is the SHA-256 of the old log's [Chain.Text], which says what entries are no commands.
	Chain Digest
	// State is a checkpoint at or before the head's last entry. It is zero if there is none.
	State State
}

// String returns the pin on one line: LOG@START SIZE ROOT FIRST CHAIN, and for a checkpoint INDEX LENGTH DIGEST.
func (p Pin) String() string {
	text := fmt.Sprintf("%v@%d %d %v %d %v", p.Head.Log, p.Head.Start, p.Head.Size, p.Head.Root, p.First, p.Chain)
	if p.State != (State{}) {
		text += fmt.Sprintf(" %d %d %v", p.State.Index, p.State.Length, p.State.Digest)
	}
	return text
}

// ParsePin reads what [Pin.String] returns, and nothing else.
func ParsePin(text string) (p Pin, err error) {
	var log, root, chain, digest string
	_, _ = fmt.Sscanf(text, "%64s@%d %d %s %d %s %d %d %s", &log, &p.Head.Start, &p.Head.Size, &root, &p.First, &chain, &p.State.Index, &p.State.Length, &digest)
	p.Head.Log, _ = ParseDigest(log)
	p.Head.Root, _ = tlog.ParseHash(root)
	p.Chain, _ = ParseDigest(chain)
	if p.State.Digest, _ = ParseDigest(digest); p.State != (State{}) {
		p.State.Log = p.Head.Log
	}
	if h := p.Head; p.String() != text || h.Start < 1 || h.Start > tiles.MaxSize || h.Size > tiles.MaxSize ||
		p.First > h.Last()+1 || p.State.Index > h.Last() || p.State.Length > MaxState {
		return Pin{}, errors.New("it is not what the command recover wrote")
	}
	return p, nil
}
