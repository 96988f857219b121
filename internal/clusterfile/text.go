package clusterfile

import (
	"crypto/sha256"
	"fmt"

	"github.com/shunbft/shun/internal/identity"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
)

// Text returns the file's canonical form, which operators approve and a certificate holds. So it
// can never change. It is the same however the file was laid out, commented or encoded.
func (c File) Text() []byte {
	text := []byte("version = 1\n")
	if !c.Plain() { // released programs refuse the keys
		text = fmt.Appendf(text, "log_id = \"%v\"\nera = %d\n", c.Signers().Log(), c.Era)
	}
	text = c.appendTerms(text)
	if c.Rate != 0 {
		text = fmt.Appendf(text, "rate = %d\n", c.Rate)
	}
	if c.Keep != 0 {
		text = fmt.Appendf(text, "keep = %d\n", c.Keep)
	}
	text = c.appendMembers(text, "member")
	if before := c.Follows; before != nil {
		text = fmt.Appendf(text, "\n[follows]\nera = %d\n", before.Era)
		if before.Era > 1 {
			text = fmt.Appendf(text, "previous = \"%v\"\n", before.Previous)
		}
		text = before.appendMembers(before.appendTerms(text), "follows.member")
	}
	return text
}

// Digest returns the SHA-256 of the canonical form.
func (c File) Digest() notes.Digest { return sha256.Sum256(c.Text()) }

func (c File) appendTerms(text []byte) []byte {
	if c.Recovers != (notes.Pin{}) {
		text = fmt.Appendf(text, "recovers = \"%v\"\n", c.Recovers)
	}
	text = fmt.Appendf(text, "t = %d\ncoin = \"%v\"\n", c.Committee.T, c.Coin)
	if c.Sharing != messages.SharingPaper { // programs that have no other refuse the key
		text = fmt.Appendf(text, "sharing = \"%v\"\n", c.Sharing)
	}
	if c.LogVersion > 1 { // likewise
		text = fmt.Appendf(text, "log_version = %d\n", c.LogVersion)
	}
	return text
}

func (c File) appendMembers(text []byte, key string) []byte {
	for _, e := range c.Members {
		text = append(append(text, '\n'), e.text(key)...)
	}
	return text
}

// Text returns the member's entry in a cluster file.
func (e Entry) Text() string { return e.text("member") }

func (e Entry) text(key string) string {
	name := ""
	if e.Name != "" { // programs that have no names refuse the key
		name = "name = " + e.Name.Quoted() + "\n"
	}
	return fmt.Sprintf("[[%s]]\nid = %d\n%saddress = %+q\nkey = %q\n", key, e.ID, name, e.Address, identity.KeyText(e.Key))
}
