package notary

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"sync"
	"time"

	"github.com/shunbft/shun/internal/private"
	"github.com/shunbft/shun/internal/proofs/heads"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
)

// topicHead's question is the asker's signed head, and its answer the peer's own of that size.
const topicHead = "Head"

const (
	// headEvery is how often a member asks while its log grows and no caller waits.
	headEvery = time.Second
	// minGap is the least time between two rounds of questions. Callers who come meanwhile share the next.
	minGap = 4 * time.Millisecond
	// patience is how long a question stays open, which is how far a peer may lag and still sign.
	patience = 30 * time.Second
	// lastWord is how long a member whose log is wrong tries to show its root to all peers.
	lastWord = 2 * time.Second
)

var errDiverged = errors.New("this member's log differs from the one that t+1 members have signed")

// sign is the only place where a head is signed: with this member's own root.
func (n *Notary) sign(size uint64) (notes.SignedHead, error) {
	root, err := n.tree.Root(size)
	if err != nil {
		return notes.SignedHead{}, err
	}
	if size > n.lastSize.Load() { // a leaver is given no root past its era
		return notes.SignedHead{}, messages.ErrEnded
	}
	return notes.Sign(notes.Head{Log: n.Committee.Log(), Start: n.Base, Size: size, Root: root}, n.Signer), nil
}

// run asks for heads until the notary stops, or the log is found to be wrong. Each start asks once,
// whatever head is stored, so that even a quiet log is compared.
func (n *Notary) run() error {
	tick := time.NewTicker(headEvery)
	defer tick.Stop()
	for wanted := n.size(); ; {
		select {
		case d := <-n.forked:
			return n.halt(d)
		default:
			n.ask(wanted)
		}
		time.Sleep(minGap)
		select {
		case <-tick.C:
			wanted = n.size()
		case <-n.need:
			n.mu.Lock()
			wanted = n.wanted
			n.mu.Unlock()
		case d := <-n.forked:
			return n.halt(d)
		case <-n.term.Done():
			return nil
		}
	}
}

func (n *Notary) wake() {
	select {
	case n.need <- struct{}{}:
	default:
	}
}

// ask sees to it that questions are out for a head of at least a size, unless there is one, and
// to the peers in doubt.
func (n *Notary) ask(size uint64) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.collector.Settled(size) && !n.collector.Doubts() {
		return
	}
	if n.own == nil || n.own.Statement.Size < size {
		own, err := n.sign(n.size())
		if err != nil { // it has skipped meanwhile
			return
		}
		n.own = &own
	}
	own := *n.own
	out := n.collector.Ask(own)
	n.act(out)
	for _, peer := range out.Ask {
		n.running.Go(func() { n.question(peer, own) })
	}
}

func (n *Notary) question(peer messages.ID, own notes.SignedHead) {
	ctx, cancel := context.WithTimeout(n.life, patience)
	defer cancel()
	text, failure := n.Link.Ask(ctx, peer, topicHead, own.Text())
	theirs, err := n.Committee.HeadBy(peer, text)

	n.mu.Lock()
	defer n.mu.Unlock()
	var out heads.Outcome
	if failure != nil || err != nil {
		n.collector.Unanswered(peer, own.Statement.Size)
	} else {
		out, err = n.collector.Answered(peer, own.Statement.Size, theirs)
	}
	switch {
	case failure != nil:
		n.Logger.Debug("no signature", "peer", peer, "cause", failure.Error())
	case err != nil:
		n.reportForger(peer, err)
	default:
		if n.act(out); n.wanted > own.Statement.Size {
			n.wake() // the peer may have had too many questions open for the next
		}
	}
}

func (n *Notary) reportForger(peer messages.ID, cause error) {
	if !n.forgers[peer] {
		n.forgers[peer] = true
		n.Logger.Warn("peer misbehaved", "peer", peer, "kind", "bad head", "detail", cause.Error())
	}
}

// act needs n.mu.
func (n *Notary) act(out heads.Outcome) {
	if d := out.Differs; d != nil {
		n.Logger.Error("roots differ: the peer's log or this one is wrong, or the peer lies", "peer", d.Theirs.Signers()[0],
			"size", d.Own.Statement.Size, "own", string(d.Own.Text()), "theirs", string(d.Theirs.Text()))
	}
	if out.Diverged != nil {
		n.diverge(out.Diverged)
	}
	if out.Head != nil && (n.latest == nil || out.Head.Statement.Size > n.latest.Statement.Size) {
		n.latest = out.Head
		close(n.published)
		n.published = make(chan struct{})
	}
}

func (n *Notary) diverge(d []heads.Difference) {
	select {
	case n.forked <- d:
	default:
	}
}

// answerHead goes on when the asker has gone, since one whose log is wrong stops at once.
func (n *Notary) answerHead(_ context.Context, from messages.ID, question []byte) ([]byte, error) {
	theirs, err := n.Committee.HeadBy(from, question)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(n.life, patience)
	defer cancel()
	if err := n.reach(ctx, theirs.Statement.Size); err != nil {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.collector.Ahead(from)
		return nil, err
	}
	own, err := n.sign(theirs.Statement.Size)
	if err != nil {
		return nil, err
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	out, err := n.collector.Compare(from, own, theirs)
	n.act(out)
	return own.Text(), err
}

// halt keeps the evidence, and shows the wrong root to the peers, so that all of them name this member.
func (n *Notary) halt(differences []heads.Difference) error {
	// Any but one of them may be a liar's, so only the largest surely covers the fault.
	own := differences[0].Own
	var evidence []byte
	var signers []messages.ID
	for i, d := range differences {
		if d.Own.Statement.Size > own.Statement.Size {
			own = d.Own
		}
		if i == 0 || d.Own.Statement != differences[i-1].Own.Statement {
			evidence = fmt.Appendf(evidence, "\nIt signed:\n\n%s", d.Own.Text())
		}
		evidence = fmt.Appendf(evidence, "\nMembers %v signed:\n\n%s", d.Theirs.Signers(), d.Theirs.Text())
		signers = append(signers, d.Theirs.Signers()...)
	}
	path := filepath.Join(n.Dir, divergedFile)
	h := own.Statement
	err := private.WriteFile(path, fmt.Appendf(nil, "This member's log is wrong somewhere in its entries %d to %d.\n%s", h.Start, h.Last(), evidence))

	ctx, cancel := context.WithTimeout(n.life, lastWord)
	defer cancel()
	var telling sync.WaitGroup
	for _, peer := range n.peers() {
		telling.Go(func() {
			for ctx.Err() == nil {
				if _, err := n.Link.Ask(ctx, peer, topicHead, own.Text()); err == nil {
					return
				}
				time.Sleep(lastWord / 40)
			}
		})
	}
	telling.Wait()
	return errors.Join(fmt.Errorf("%w, somewhere in entries %d to %d: members %v have another root; the evidence is in %s",
		errDiverged, h.Start, h.Last(), signers, path), err)
}

func (n *Notary) peers() (ids []messages.ID) {
	for _, m := range n.Committee.Members {
		if m.ID != n.Signer.ID {
			ids = append(ids, m.ID)
		}
	}
	return ids
}
