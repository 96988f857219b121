package transport

import (
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"

	"github.com/shunbft/shun/internal/identity"
	"github.com/shunbft/shun/messages"
)

// Cluster is what all members must agree on before they start, and where to find
// them. Only the addresses may differ between members, or change later.
type Cluster struct {
	// Committee, Coin and Sharing must be those that the node is given, or it does not start.
	Committee messages.Committee
	Coin      messages.CoinSchedule
	// Members holds process 1 first, and process n last.
	Members []Member
	Sharing messages.SharingScheme
	// LogVersion is the version with which the members open their logs. Zero stands for 1.
	LogVersion messages.LogVersion
	// StateMachine says that the members run an application's state machine on their log.
	StateMachine bool
	// Era, unless empty, is the hash of a committee that goes on from another. Links of two eras
	// take none of each other's mail, even if they have the same keys.
	Era string
	// IDs, unless nil, has the id by which people know each process. Logs and errors give that one.
	IDs []messages.ID
}

// ID returns the id by which people know a process.
func (c Cluster) ID(process messages.ID) messages.ID {
	if process < 1 || int(process) > len(c.IDs) {
		return process
	}
	return c.IDs[process-1]
}

// Member is one process of a cluster.
type Member struct {
	Key     PublicKey
	Address Address
}

// Validate returns an error unless there is a member for each process, each with
// a key of its own and a well-formed address.
func (c Cluster) Validate() error {
	if err := c.Committee.Validate(); err != nil {
		return err
	}
	if c.LogVersion > 2 {
		return fmt.Errorf("%w: unknown log version %d", messages.ErrInvalid, c.LogVersion)
	}
	if len(c.Members) != c.Committee.N {
		return fmt.Errorf("%w: n = %d, but there are %d members", messages.ErrCommittee, c.Committee.N, len(c.Members))
	}
	for i, m := range c.Members {
		if m.Key == (PublicKey{}) {
			return fmt.Errorf("member %d has no key", i+1)
		}
		if first, _ := c.Find(m.Key); int(first) != i+1 {
			return fmt.Errorf("members %d and %d have the same key", first, i+1)
		}
		if err := m.Address.Validate(); err != nil {
			return fmt.Errorf("member %d: %w", i+1, err)
		}
	}
	return nil
}

// Find returns the process that has a key.
func (c Cluster) Find(key PublicKey) (messages.ID, bool) {
	i := slices.IndexFunc(c.Members, func(m Member) bool { return m.Key == key })
	return messages.ID(i + 1), i >= 0
}

// Fingerprint is a short digest of all but the addresses, for operators to compare.
func (c Cluster) Fingerprint() string {
	text := fmt.Appendf(nil, "%s %d %v", c.roster(), c.Committee.T, c.Coin)
	if c.Sharing != messages.SharingPaper { // stores are bound to fingerprints that name none
		text = fmt.Appendf(text, " %v", c.Sharing)
	}
	if c.LogVersion > 1 {
		text = fmt.Appendf(text, " log %d", c.LogVersion)
	}
	if c.StateMachine {
		text = append(text, " machine"...)
	}
	if c.Era != "" {
		text = fmt.Appendf(text, " era %s", c.Era)
	}
	sum := sha256.Sum256(text)
	return hex.EncodeToString(sum[:16])
}

// Identity names a process of this cluster and of no other, for journal.Open.
func (c Cluster) Identity(id messages.ID) string {
	name := fmt.Sprintf("member %d of cluster %s", c.ID(id), c.Fingerprint())
	if c.Era != "" {
		name += " in the era of " + c.Era
	}
	return name
}

// roster is the digest of who is which process.
func (c Cluster) roster() string {
	sum := sha256.New()
	for _, m := range c.Members {
		sum.Write(m.Key[:])
	}
	return hex.EncodeToString(sum.Sum(nil))
}

// PublicKey is a member's Ed25519 key. As text it is "ed25519:" and its base64.
type PublicKey [ed25519.PublicKeySize]byte

// PublicKeyOf returns the public half of a private key.
func PublicKeyOf(key ed25519.PrivateKey) PublicKey { return PublicKey(key[ed25519.SeedSize:]) }

// String returns the key as text.
func (k PublicKey) String() string { return identity.KeyText(k) }

// MarshalText returns the key as text.
func (k PublicKey) MarshalText() ([]byte, error) { return []byte(k.String()), nil }

// UnmarshalText reads what String returns. Its error does not repeat the text,
// which may be a private key pasted by mistake.
func (k *PublicKey) UnmarshalText(text []byte) error {
	key, err := identity.ParseKey(text)
	if err == nil {
		*k = key
	}
	return err
}

// Address is where a member is dialled: a host name or IP address, and a port.
type Address string

// Validate returns an error unless the address could be dialled. It looks no name up.
func (a Address) Validate() error { return identity.CheckAddress(string(a)) }
