package notes

import (
	"crypto/sha256"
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
	handoverPrefix = "shun-handover/"
	// maxFinalState has room for the largest snapshot, and for the retry tables of 64 members at their
	// fullest, which take 1.3 GiB. An era whose hand-over could not be read would never end.
	maxFinalState = 7 * messages.MaxSnapshot
)

// Handover says how an era has ended, and who goes on. It is true once t+1 members of that era
// have signed it, and one of them then has all that it names.
type Handover struct {
	Log Digest
	// Era is the one that has ended, with the entry at Last, so many epochs, and the batches in Cut, by slot.
	Era    uint64
	Last   messages.Index
	Epochs uint64
	Cut    []uint64
	// Certificates are the indexes of those in the last epoch, rising. The first has decided.
	Certificates []messages.Index
	// Start and Root are those of the tree up to Last. They are zero for a log of version 1.
	Start messages.Index
	Root  tiles.Hash
	// State is the final checkpoint, whose log and index are Log and Last.
	State State
	// File is the digest of the next file, which also has the addresses, and Next its committee.
	File Digest
	Next Committee
}

// SignedHandover is a hand-over with signatures.
type SignedHandover = Signed[Handover]

// Head returns the tree at the era's end. After a log of version 1, it is the empty tree that follows.
func (h Handover) Head() Head {
	if h.Start == 0 {
		return Head{Log: h.Log, Start: h.Last + 1, Root: sha256.Sum256(nil)}
	}
	return Head{h.Log, h.Start, uint64(h.Last + 1 - h.Start), h.Root}
}

// Equal reports whether two hand-overs say the same.
func (h Handover) Equal(other Handover) bool { return h.text() == other.text() }

func (h Handover) log() Digest { return h.Log }

func (h Handover) text() string {
	text := fmt.Appendf(nil, "%s%v@%d\nlast %d\nepochs %d\n", handoverPrefix, h.Log, h.Era, h.Last, h.Epochs)
	text = appendNumbers(appendNumbers(text, "cut", h.Cut), "certificates", h.Certificates)
	if h.Start != 0 {
		text = fmt.Appendf(text, "tree %d %v\n", h.Start, h.Root)
	}
	text = fmt.Appendf(text, "checkpoint %d %v\nfile %v\n", h.State.Length, tlog.Hash(h.State.Digest), tlog.Hash(h.File))
	return string(append(text, h.Next.Text()...))
}

func appendNumbers[N ~uint64](text []byte, name string, numbers []N) []byte {
	text = append(text, name...)
	for _, n := range numbers {
		text = fmt.Appendf(text, " %d", n)
	}
	return append(text, '\n')
}

func parseNumbers[N ~uint64](words []string) (numbers []N) {
	for _, word := range words {
		n, _ := strconv.ParseUint(word, 10, 64)
		numbers = append(numbers, N(n))
	}
	return numbers
}

var errNoHandover = errors.New("it is not a hand-over, or is of a later version")

func parseHandover(text string) (h Handover, err error) {
	at := strings.Index(text, "\nshun committee ") + 1
	if h.Next, err = ParseCommittee([]byte(text[at:])); err != nil {
		return Handover{}, errNoHandover
	}
	h.Log, h.Era = h.Next.First, h.Next.Era-1
	// A mistake leaves some hand-over whose text is not this one.
	for line := range strings.Lines(text[:at]) {
		words := strings.Split(strings.TrimSuffix(line, "\n"), " ")
		number, _ := strconv.ParseUint(words[min(1, len(words)-1)], 10, 64)
		hash, _ := tlog.ParseHash(words[len(words)-1])
		switch words[0] {
		case "last":
			h.Last = messages.Index(number)
		case "epochs":
			h.Epochs = number
		case "cut":
			h.Cut = parseNumbers[uint64](words[1:])
		case "certificates":
			h.Certificates = parseNumbers[messages.Index](words[1:])
		case "tree":
			h.Start, h.Root = messages.Index(number), hash
		case "checkpoint":
			h.State = State{h.Log, h.Last, number, Digest(hash)}
		case "file":
			h.File = Digest(hash)
		}
	}
	if h.text() != text || h.Era < 1 || h.Last >= tiles.MaxSize || h.Start > h.Last+1 || h.State.Length > maxFinalState ||
		!slices.IsSorted(h.Certificates) || len(h.Certificates) > 0 && slices.Max(h.Certificates) > h.Last {
		return Handover{}, errNoHandover
	}
	return h, nil
}

// parseHandover takes only a hand-over that ends this committee's era.
func (c Committee) parseHandover(text string) (Handover, error) {
	switch h, err := parseHandover(text); {
	case err != nil:
		return h, err
	case h.Log == c.Log() && h.Era != c.Era:
		return Handover{}, fmt.Errorf("it ends era %d, not era %d, and so needs that era's cluster file", h.Era, c.Era)
	case !h.Next.Succeeds(c):
		return Handover{}, errors.New("it is of another committee")
	case (h.Start == 0) != (c.LogVersion < 2):
		return Handover{}, errors.New("it must have a root if, and only if, the era's log is of version 2")
	default:
		return h, nil
	}
}

// HandoverBy returns a hand-over of this era that one member has signed, which is only that
// member's word.
func (c Committee) HandoverBy(id messages.ID, text []byte) (SignedHandover, error) {
	return openOne(text, c.parseHandover, c, id)
}

// OpenHandover returns the hand-over of this era, with t+1 signatures and no more.
func (c Committee) OpenHandover(text []byte) (SignedHandover, error) {
	signed, err := open(text, c.parseHandover, c.Log(), c.Members)
	if err == nil && len(signed.Signatures) <= c.T {
		err = fmt.Errorf("too few members have signed it: %d, and it takes %d", len(signed.Signatures), c.T+1)
	}
	if err != nil {
		return SignedHandover{}, fmt.Errorf("bad hand-over of era %d: %w", c.Era, err)
	}
	signed.Signatures = signed.Signatures[:c.T+1]
	return signed, nil
}
