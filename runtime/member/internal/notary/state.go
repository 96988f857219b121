package notary

import (
	"context"
	"errors"
	"time"

	"github.com/shunbft/shun/internal/proofs/copies"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
)

// topicState's question is the asker's note of its latest checkpoint. The answer is the peer's
// own, if it holds the same one.
const topicState = "State"

// stateWait is how long a member waits for its peers to sign a checkpoint.
const stateWait = 2 * time.Second

// states has the note of the latest checkpoint. It is made only when someone asks for it, since
// that takes reading the whole state.
type states struct {
	// asking is held while peers are asked. They may be asking too, so it is never held by an answer.
	asking chan struct{}

	turn chan struct{}     // guards the rest
	note notes.SignedState // without signatures if there is none
	// next is the earliest time to read the checkpoint again for a peer, which could else keep a
	// member busy while reads fail, or while the node has yet to store the latest.
	next time.Time
}

func (n *Notary) hold(ctx context.Context, lock chan struct{}) (release func(), err error) {
	select {
	case lock <- struct{}{}:
		return func() { <-lock }, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-n.life.Done():
		return nil, messages.ErrClosed
	}
}

// readState returns the latest checkpoint, and notes it. It needs the turn. It goes on when the
// asker has gone, since the node does: else askers who hang up could pile up reads.
func (n *Notary) readState() ([][]byte, error) {
	began := time.Now()
	defer func() { n.states.next = time.Now().Add(10 * time.Since(began)) }()
	c, err := n.log.Checkpoint(n.life)
	if err != nil || len(c.Snapshot) == 0 {
		return nil, err
	}
	state, parts := copies.StateOf(n.Committee.Log(), c)
	if state != n.states.note.Statement {
		n.states.note = notes.Sign(state, n.Signer)
	}
	return parts, nil
}

// ownState returns the note, after making it anew if it is stale.
func (n *Notary) ownState(ctx context.Context, stale func(notes.State) bool) (notes.SignedState, error) {
	release, err := n.hold(ctx, n.states.turn)
	if err != nil {
		return notes.SignedState{}, err
	}
	defer release()
	if stale(n.states.note.Statement) {
		_, err = n.readState()
	}
	return n.states.note, err
}

// StateNote returns the note of the latest checkpoint, signed by the peers that hold the same one,
// up to t+1 in all. It is nil if there is none, or the log has no state machine.
func (n *Notary) StateNote(ctx context.Context) ([]byte, error) {
	if !n.HasMachine {
		return nil, nil
	}
	release, err := n.hold(ctx, n.states.asking)
	if err != nil {
		return nil, err
	}
	defer release()
	note, err := n.ownState(ctx, func(s notes.State) bool { return uint64(s.Index) != n.checkpoint.Load() })
	if err != nil || len(note.Signatures) == 0 {
		return nil, err
	}
	if len(note.Signatures) <= n.Committee.T {
		note = n.gather(ctx, note)
		n.keepSignatures(ctx, note)
	}
	return note.Text(), nil
}

func (n *Notary) keepSignatures(ctx context.Context, note notes.SignedState) {
	if release, err := n.hold(ctx, n.states.turn); err == nil {
		defer release()
		if n.states.note.Statement == note.Statement {
			n.states.note = note
		}
	}
}

func (n *Notary) gather(ctx context.Context, note notes.SignedState) notes.SignedState {
	ctx, cancel := context.WithTimeout(ctx, stateWait)
	defer cancel()
	peers, question := n.peers(), note.Text()
	answers := make(chan notes.SignedState, len(peers))
	for _, peer := range peers {
		go func() {
			text, _ := n.Link.Ask(ctx, peer, topicState, question)
			theirs, _ := n.Committee.StateBy(peer, text)
			answers <- theirs
		}()
	}
	for range peers {
		if theirs := <-answers; theirs.Statement == note.Statement && len(note.Signatures) <= n.Committee.T {
			note = note.With(theirs.Signatures...)
		}
		if len(note.Signatures) > n.Committee.T {
			cancel()
		}
	}
	return note
}

func (n *Notary) answerState(ctx context.Context, from messages.ID, question []byte) ([]byte, error) {
	theirs, err := n.Committee.StateBy(from, question)
	if err != nil {
		return nil, err
	}
	own, err := n.ownState(ctx, func(s notes.State) bool {
		latest := messages.Index(n.checkpoint.Load())
		return s.Index != latest && theirs.Statement.Index == latest && time.Now().After(n.states.next)
	})
	if err == nil && own.Statement != theirs.Statement {
		err = errors.New("its latest checkpoint is another")
	}
	return own.Text(), err
}

// State returns the latest checkpoint, in parts, if it has this digest.
func (n *Notary) State(ctx context.Context, digest notes.Digest) ([][]byte, error) {
	if !n.HasMachine {
		return nil, copies.ErrStateGone
	}
	release, err := n.hold(ctx, n.states.turn)
	if err != nil {
		return nil, err
	}
	defer release()
	parts, err := n.readState()
	if err == nil && (parts == nil || n.states.note.Statement.Digest != digest) {
		return nil, copies.ErrStateGone
	}
	return parts, err
}
