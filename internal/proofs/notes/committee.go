// Package notes has what members sign, as signed notes in the form of C2SP signed-note, and the
// receipts that carry them. A note counts once t+1 members of one committee have signed it.
package notes

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/shunbft/shun/internal/identity"
	"github.com/shunbft/shun/messages"
)

// ErrNoTree is for a log of version 1.
var ErrNoTree = errors.New("the log is of version 1, which has no tree, and so no heads, receipts or copies")

// Digest is a SHA-256.
type Digest [sha256.Size]byte

// String returns the digest in hex.
func (d Digest) String() string { return hex.EncodeToString(d[:]) }

// ParseDigest reads what [Digest.String] returns.
func ParseDigest(text string) (Digest, error) {
	raw, err := hex.DecodeString(text)
	if err != nil || len(raw) != sha256.Size || Digest(raw).String() != text {
		return Digest{}, fmt.Errorf("%.80q is not a SHA-256 in hex", text)
	}
	return Digest(raw), nil
}

// Committee is the members of one era of a log, and their terms.
type Committee struct {
	// Era counts from 1.
	Era uint64
	// First and Previous are the hashes of the log's first committee, and of the one that
	// this one follows. In era 1 they are zero.
	First, Previous Digest
	T               int
	Coin            messages.CoinSchedule
	Sharing         messages.SharingScheme
	LogVersion      messages.LogVersion
	// Members are by rising id. The ids may have gaps.
	Members []Member
	// Recovers, in era 1, is the other log that this one goes on from, if any.
	Recovers Pin
}

// MaxID is the highest id of a member. It names the member for good, whatever its slot in an era.
const MaxID = 255

// Member is one signer.
type Member struct {
	ID  messages.ID
	Key [ed25519.PublicKeySize]byte
}

// Text returns the committee's canonical form.
func (c Committee) Text() []byte {
	text := fmt.Appendf(nil, "shun committee 1\nera %d\n", c.Era)
	if c.Era > 1 {
		text = fmt.Appendf(text, "log %v\nfollows %v\n", c.First, c.Previous)
	}
	if c.Era == 1 && c.Recovers != (Pin{}) {
		text = fmt.Appendf(text, "recovers %v\n", c.Recovers)
	}
	text = fmt.Appendf(text, "t %d\ncoin %v\nsharing %v\nlog_version %d\n", c.T, c.Coin, c.Sharing, c.LogVersion)
	for _, m := range c.Members {
		text = fmt.Appendf(text, "member %d %s\n", m.ID, identity.KeyText(m.Key))
	}
	return text
}

// Hash returns the SHA-256 of the canonical form.
func (c Committee) Hash() Digest { return sha256.Sum256(c.Text()) }

// Log returns the log's id, which is the hash of its first committee.
func (c Committee) Log() Digest {
	if c.Era > 1 {
		return c.First
	}
	return c.Hash()
}

// Member returns the member with an id.
func (c Committee) Member(id messages.ID) (Member, bool) {
	slot, ok := c.Slot(id)
	if !ok {
		return Member{}, false
	}
	return c.Members[slot-1], true
}

// Slot returns a member's place among the processes 1 to n of the era's node.
func (c Committee) Slot(id messages.ID) (messages.ID, bool) {
	i := slices.IndexFunc(c.Members, func(m Member) bool { return m.ID == id })
	return messages.ID(i + 1), i >= 0
}

// ID returns the id of the member in a slot, or zero.
func (c Committee) ID(slot messages.ID) messages.ID {
	if slot < 1 || int(slot) > len(c.Members) {
		return 0
	}
	return c.Members[slot-1].ID
}

// Find returns the id of the member that has a key.
func (c Committee) Find(key [ed25519.PublicKeySize]byte) (messages.ID, bool) {
	id := c.ID(messages.ID(1 + slices.IndexFunc(c.Members, func(m Member) bool { return m.Key == key })))
	return id, id != 0
}

// Inherits returns, for each slot, the one that its id had in another committee, or zero.
func (c Committee) Inherits(previous Committee) []messages.ID {
	slots := make([]messages.ID, len(c.Members))
	for i, m := range c.Members {
		slots[i], _ = previous.Slot(m.ID)
	}
	return slots
}

// Quorum returns n−t.
func (c Committee) Quorum() int { return len(c.Members) - c.T }

// Succeeds reports whether the committee names another as the one before it.
func (c Committee) Succeeds(previous Committee) bool {
	return c.Era == previous.Era+1 && c.First == previous.Log() && c.Previous == previous.Hash()
}

// ParseCommittee reads what [Committee.Text] returns, and nothing else.
func ParseCommittee(text []byte) (c Committee, err error) {
	// A mistake leaves some committee whose text is not this one.
	for line := range strings.Lines(string(text)) {
		name, value, _ := strings.Cut(strings.TrimSpace(line), " ")
		if name == "recovers" {
			c.Recovers, _ = ParsePin(value)
		}
		value, key, _ := strings.Cut(value, " ")
		number, _ := strconv.ParseUint(value, 10, 32)
		switch name {
		case "era":
			c.Era = number
		case "log":
			c.First, _ = ParseDigest(value)
		case "follows":
			c.Previous, _ = ParseDigest(value)
		case "t":
			c.T = int(number)
		case "coin":
			_ = c.Coin.UnmarshalText([]byte(value))
		case "sharing":
			_ = c.Sharing.UnmarshalText([]byte(value))
		case "log_version":
			c.LogVersion = messages.LogVersion(number)
		case "member":
			m := Member{ID: messages.ID(number)}
			m.Key, _ = identity.ParseKey([]byte(key))
			if _, twice := c.Find(m.Key); !twice && m.ID > c.ID(messages.ID(len(c.Members))) {
				c.Members = append(c.Members, m)
			}
		}
	}
	if !bytes.Equal(c.Text(), text) || c.Era < 1 || c.LogVersion < 1 || c.LogVersion > 2 || c.Era > 1 && c.LogVersion < 2 {
		return Committee{}, errors.New("it is not a committee, or is of a later version")
	}
	return c, messages.Committee{N: len(c.Members), T: c.T}.Validate()
}
