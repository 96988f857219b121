package notes

import (
	"bytes"
	"fmt"
	"iter"
	"slices"

	"github.com/shunbft/shun/messages"
)

// MaxChain is the longest text of a chain, in bytes. At n = 4 a change adds about 1.2 KiB.
const MaxChain = 16 << 20

// Chain is a committee and the hand-overs since, each checked against the committee before it.
type Chain struct {
	First     Committee
	Handovers []SignedHandover
}

// Last returns the latest committee.
func (c Chain) Last() Committee {
	if len(c.Handovers) == 0 {
		return c.First
	}
	return c.Handovers[len(c.Handovers)-1].Statement.Next
}

// Committees returns them all, the earliest first.
func (c Chain) Committees() Trust {
	all := Trust{c.First}
	for _, h := range c.Handovers {
		all = append(all, h.Statement.Next)
	}
	return all
}

// Has reports whether a committee is in the chain. Since each names the hash of the one before it,
// those before a committee that one trusts are then the true ones too.
func (c Chain) Has(committee Committee) bool {
	all := c.Committees()
	at := committee.Era - c.First.Era
	return at < uint64(len(all)) && all[at].Hash() == committee.Hash()
}

// IsCertificate reports whether a hand-over names an entry as a certificate.
func (c Chain) IsCertificate(index messages.Index) bool {
	i, _ := slices.BinarySearchFunc(c.Handovers, index, func(h SignedHandover, index messages.Index) int {
		if h.Statement.Last < index {
			return -1
		}
		return 1
	})
	return i < len(c.Handovers) && slices.Contains(c.Handovers[i].Statement.Certificates, index)
}

// With returns the chain with the hand-over that ends its last era.
func (c Chain) With(text []byte) (Chain, error) {
	signed, err := c.Last().OpenHandover(text)
	if err != nil {
		return c, err
	}
	c.Handovers = append(slices.Clip(c.Handovers), signed)
	return c, nil
}

// Text returns the first committee, and then the hand-overs.
func (c Chain) Text() []byte {
	text := c.First.Text()
	for _, h := range c.Handovers {
		text = append(text, h.Text()...)
	}
	return text
}

// ParseChain reads what [Chain.Text] returns. Anyone can make up a chain, so it is left to see that
// it has a committee that one trusts.
func ParseChain(text []byte) (Chain, error) {
	first, _ := cutHandover(text)
	committee, err := ParseCommittee(first)
	if err != nil {
		return Chain{}, fmt.Errorf("bad chain of hand-overs: %w", err)
	}
	return Chain{First: committee}.Follow(text)
}

// Follow returns the chain with the later hand-overs in a text, which is that of a chain or only of
// hand-overs. It passes over those of earlier eras unchecked, and fails at the first later one that
// does not follow.
func (c Chain) Follow(text []byte) (Chain, error) {
	if len(text) > MaxChain {
		return c, fmt.Errorf("the hand-overs have more than %d bytes", MaxChain)
	}
	longer := Chain{c.First, slices.Clip(c.Handovers)}
	for one := range handovers(text) {
		var log string
		var era uint64
		if _, err := fmt.Sscanf(string(one[:min(len(one), 128)]), handoverPrefix+"%64s@%d\n", &log, &era); err == nil && era < longer.Last().Era {
			continue
		}
		signed, err := longer.Last().OpenHandover(one)
		if err != nil {
			return c, err
		}
		longer.Handovers = append(longer.Handovers, signed)
	}
	return longer, nil
}

// cutHandover cuts a text before the first line, other than its very first, that begins a hand-over.
func cutHandover(text []byte) (before, rest []byte) {
	if at := bytes.Index(text, []byte("\n"+handoverPrefix)); at >= 0 {
		return text[:at+1], text[at+1:]
	}
	return text, nil
}

func handovers(text []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		rest := text
		if bytes.HasPrefix(rest, []byte("shun committee ")) {
			_, rest = cutHandover(rest)
		}
		for len(rest) > 0 {
			var one []byte
			if one, rest = cutHandover(rest); !yield(one) {
				return
			}
		}
	}
}
