package notes

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/messages"
)

// Head says that the Size entries of a log from index Start on have this root. Its text is a
// C2SP checkpoint.
type Head struct {
	Log   Digest
	Start messages.Index
	Size  uint64
	Root  tiles.Hash
}

// SignedHead is a head with signatures.
type SignedHead = Signed[Head]

// Last returns the last index that the head covers, which is Start−1 if it covers none.
func (h Head) Last() messages.Index { return h.Start + messages.Index(h.Size) - 1 }

func (h Head) log() Digest { return h.Log }

func (h Head) text() string {
	return fmt.Sprintf("shun/%v@%d\n%d\n%v\n", h.Log, h.Start, h.Size, h.Root)
}

// fields splits the text of a statement. A mistake in it leaves a statement with another text.
func fields(text, prefix string) (log Digest, at messages.Index, number uint64, hash tlog.Hash) {
	origin, rest, _ := strings.Cut(strings.TrimPrefix(text, prefix), "\n")
	id, index, _ := strings.Cut(origin, "@")
	second, third, _ := strings.Cut(rest, "\n")
	log, _ = ParseDigest(id)
	first, _ := strconv.ParseUint(index, 10, 64)
	number, _ = strconv.ParseUint(second, 10, 64)
	hash, _ = tlog.ParseHash(strings.TrimSuffix(third, "\n"))
	return log, messages.Index(first), number, hash
}

func parseHead(text string) (h Head, err error) {
	h.Log, h.Start, h.Size, h.Root = fields(text, "shun/")
	if h.text() != text || h.Start < 1 || h.Start > tiles.MaxSize || h.Size > tiles.MaxSize {
		return Head{}, errors.New("it is not the head of a Shun log")
	}
	return h, nil
}

// OpenHead returns a head that t+1 members of one committee have signed, which is true.
func (t Trust) OpenHead(text []byte) (SignedHead, error) {
	signed, _, err := t.openHead(text)
	return signed, err
}

// OpenLeanHead is [Trust.OpenHead], but keeps only t+1 signatures, so that none can be cut off unseen.
func (t Trust) OpenLeanHead(text []byte) (SignedHead, error) {
	signed, needed, err := t.openHead(text)
	signed.Signatures = signed.Signatures[:needed]
	return signed, err
}

func (t Trust) openHead(text []byte) (SignedHead, int, error) {
	signed, needed, err := count(text, parseHead, t)
	if err == nil && len(signed.Signatures) < needed {
		err = t.tooFew(len(signed.Signatures), needed)
	}
	if err != nil {
		return SignedHead{}, 0, fmt.Errorf("bad head: %w", err)
	}
	return signed, needed, nil
}

// HeadBy returns a head that one member has signed, which is only that member's word.
func (c Committee) HeadBy(id messages.ID, text []byte) (SignedHead, error) {
	return openOne(text, parseHead, c, id)
}

// State says that a log's checkpoint after an entry has this length and SHA-256, in the form that
// a copy holds.
type State struct {
	Log    Digest
	Index  messages.Index
	Length uint64
	Digest Digest
}

// SignedState is a state with signatures.
type SignedState = Signed[State]

// MaxState is the longest checkpoint: the largest snapshot, and as much for retry keys.
const MaxState = 2 * messages.MaxSnapshot

func (s State) log() Digest { return s.Log }

func (s State) text() string {
	return fmt.Sprintf("shun-state/%v@%d\n%d\n%v\n", s.Log, s.Index, s.Length, tlog.Hash(s.Digest))
}

func parseState(text string) (s State, err error) {
	var hash tlog.Hash
	s.Log, s.Index, s.Length, hash = fields(text, "shun-state/")
	if s.Digest = Digest(hash); s.text() != text || s.Length > MaxState {
		return State{}, errors.New("it is not the note of a Shun log's checkpoint")
	}
	return s, nil
}

// OpenState returns a state that some member has signed, and whether t+1 of one committee have.
func (t Trust) OpenState(text []byte) (signed SignedState, agreed bool, err error) {
	signed, needed, err := count(text, parseState, t)
	if err == nil && len(signed.Signatures) == 0 {
		err = errors.New("no member has signed it")
	}
	if err != nil {
		return SignedState{}, false, fmt.Errorf("bad note of a checkpoint: %w", err)
	}
	return signed, len(signed.Signatures) >= needed, nil
}

// StateBy is [Committee.HeadBy] for a state.
func (c Committee) StateBy(id messages.ID, text []byte) (SignedState, error) {
	return openOne(text, parseState, c, id)
}

// PeekHead returns what a head says, and who it says has signed it. It checks no signature.
func PeekHead(text []byte) (h Head, signers []messages.ID, err error) {
	body, lines, _ := strings.Cut(string(text), "\n\n")
	if h, err = parseHead(body + "\n"); err != nil {
		return h, nil, fmt.Errorf("bad head: %w", err)
	}
	for line := range strings.Lines(lines) {
		var id messages.ID
		if _, err := fmt.Sscanf(line, "— shun/"+h.Log.String()+"/%d ", &id); err == nil {
			signers = append(signers, id)
		}
	}
	return h, signers, nil
}
