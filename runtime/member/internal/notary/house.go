package notary

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/shunbft/shun/internal/proofs/files"
	"github.com/shunbft/shun/internal/proofs/heads"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
)

// keepHouse makes lost tiles anew, and then stores the latest head and trims the tree as they change.
func (n *Notary) keepHouse() error {
	if err := n.refill(); err != nil {
		return err
	}
	tick := time.NewTicker(headEvery)
	defer tick.Stop()
	for trim := true; ; trim = n.Trims {
		if trim {
			first, err := n.log.Needed(n.term)
			if err == nil { // the log's failures are the replica's to report
				if err := n.tree.Trim(uint64(max(first, n.Base) - n.Base)); err != nil {
					return fmt.Errorf("cannot trim the tree: %w", err)
				}
			}
		}
		select {
		case <-tick.C:
		case <-n.term.Done():
			return nil
		}
		if err := n.storeHead(); err != nil {
			return err
		}
	}
}

func (n *Notary) refill() error {
	first, _ := n.tree.Extent()
	if status, err := n.log.Status(n.term); first == 0 || err != nil || status.First > n.Base {
		return nil //nolint:nilerr // as above
	}
	n.Logger.Warn("the tree's folder lacks tiles: making them anew", "entries", first)
	err := n.tree.Refill(n.log.Follow(n.term, n.Base))
	if errors.Is(err, messages.ErrTrimmed) || errors.Is(err, messages.ErrClosed) || errors.Is(err, context.Canceled) {
		return nil
	}
	return err
}

func (n *Notary) storeHead() error {
	n.mu.Lock()
	head := n.latest
	n.mu.Unlock()
	if head == n.stored {
		return nil
	}
	if err := files.Replace(n.disk, headFile, head.Text()); err != nil {
		return fmt.Errorf("cannot store the latest head: %w", err)
	}
	n.stored = head
	return nil
}

func readHead(disk files.Reader, c notes.Committee) (notes.SignedHead, error) {
	text, err := files.Read(disk, headFile, notes.MaxNote)
	if err != nil {
		return notes.SignedHead{}, err
	}
	return notes.Trust{c}.OpenHead(text)
}

// loadHead takes up the head of the last run. It is true, so a tree that differs from it is wrong.
func (n *Notary) loadHead() {
	head, err := readHead(n.disk, n.Committee)
	if err != nil {
		if !errors.Is(err, fs.ErrNotExist) && n.Committee.Era == 1 { // later, it may be an earlier committee's
			n.Logger.Warn("the stored head is passed over", "cause", err.Error())
		}
		return
	}
	switch own, err := n.sign(head.Statement.Size); {
	case err != nil: // it is of no use without its tiles
	case own.Statement != head.Statement:
		n.diverge([]heads.Difference{{Own: own, Theirs: head}})
	default:
		n.mu.Lock()
		defer n.mu.Unlock()
		n.latest, n.stored = &head, &head
	}
}
