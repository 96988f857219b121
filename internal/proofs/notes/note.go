package notes

import (
	"bytes"
	"cmp"
	"crypto/ed25519"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"

	"golang.org/x/mod/sumdb/note"

	"github.com/shunbft/shun/messages"
)

// MaxNote is the longest note, in bytes. One that 64 members have signed has about 11 KiB.
const MaxNote = 32 << 10

// Statement is a [Head], a [State], an [Approval] or a [Handover]. A member's key signs no other
// note. Each kind's text begins with "shun", and has its own word before the first slash; what TLS 1.3
// signs begins with 64 spaces, and an X.509 certificate with the byte 0x30.
type Statement interface {
	text() string
	log() Digest
}

// Signed is a statement, with signatures that have been checked.
type Signed[S Statement] struct {
	Statement S
	// Signatures are by rising id, and all of one committee.
	Signatures []Signature
}

// Signature is one member's line of a note.
type Signature struct {
	ID   messages.ID
	line note.Signature
}

// Signers returns the ids of those who have signed.
func (s Signed[S]) Signers() []messages.ID {
	ids := make([]messages.ID, len(s.Signatures))
	for i, signature := range s.Signatures {
		ids[i] = signature.ID
	}
	return ids
}

// With returns the note with further signatures of the same statement, one for each member.
func (s Signed[S]) With(more ...Signature) Signed[S] {
	all := slices.Concat(s.Signatures, more)
	slices.SortStableFunc(all, func(a, b Signature) int { return cmp.Compare(a.ID, b.ID) })
	s.Signatures = slices.CompactFunc(all, func(a, b Signature) bool { return a.ID == b.ID })
	return s
}

// Text returns the note.
func (s Signed[S]) Text() []byte {
	text := []byte(s.Statement.text() + "\n")
	for _, signature := range s.Signatures {
		text = fmt.Appendf(text, "— %s %s\n", signature.line.Name, signature.line.Base64)
	}
	return text
}

// VerifierKey returns a member's key in the form that others' tools take.
func VerifierKey(log Digest, m Member) string {
	key, _ := note.NewEd25519VerifierKey(fmt.Sprintf("shun/%v/%d", log, m.ID), m.Key[:]) // it fails only on a key's length
	return key
}

func verifier(log Digest, m Member) note.Verifier {
	v, _ := note.NewVerifier(VerifierKey(log, m)) // which is well formed
	return v
}

// Signer is a member with its private key.
type Signer struct {
	ID  messages.ID
	Key ed25519.PrivateKey
}

// Sign returns a statement with one signature.
func Sign[S Statement](statement S, by Signer) Signed[S] {
	v := verifier(statement.log(), Member{by.ID, [ed25519.PublicKeySize]byte(by.Key[ed25519.SeedSize:])})
	hash := v.KeyHash()
	raw := append([]byte{byte(hash >> 24), byte(hash >> 16), byte(hash >> 8), byte(hash)}, ed25519.Sign(by.Key, []byte(statement.text()))...)
	line := note.Signature{Name: v.Name(), Base64: base64.StdEncoding.EncodeToString(raw)}
	return Signed[S]{statement, []Signature{{by.ID, line}}}
}

// open returns a note with the signatures of some members, however few. It passes over the
// lines of other keys, and fails on a false line of theirs.
func open[S Statement](text []byte, parse func(string) (S, error), log Digest, members []Member) (none Signed[S], err error) {
	if len(text) > MaxNote {
		return none, fmt.Errorf("it has more than %d bytes", MaxNote)
	}
	body, _, _ := bytes.Cut(text, []byte("\n\n"))
	statement, err := parse(string(body) + "\n")
	if err != nil {
		return none, err
	}
	if statement.log() != log {
		return none, fmt.Errorf("it is of another cluster: its log is %v, and this cluster's is %v", statement.log(), log)
	}
	verifiers, ids := make([]note.Verifier, len(members)), map[string]messages.ID{}
	for i, m := range members {
		verifiers[i] = verifier(log, m)
		ids[verifiers[i].Name()] = m.ID
	}
	signed := Signed[S]{Statement: statement}
	n, err := note.Open(text, note.VerifierList(verifiers...))
	if _, unsigned := errors.AsType[*note.UnverifiedNoteError](err); unsigned {
		return signed, nil
	}
	if bad, ok := errors.AsType[*note.InvalidSignatureError](err); ok {
		return none, fmt.Errorf("the signature of member %d is false", ids[bad.Name])
	}
	if err != nil || n.Text != statement.text() {
		return none, errors.New("it is not a signed note")
	}
	for _, line := range n.Sigs {
		// Decoding ignores the spare bits of the last letter, so a signature could be written in several ways.
		if _, err := base64.StdEncoding.Strict().DecodeString(line.Base64); err != nil {
			return none, fmt.Errorf("the signature of member %d is false", ids[line.Name])
		}
		signed = signed.With(Signature{ids[line.Name], note.Signature{Name: line.Name, Base64: line.Base64}})
	}
	return signed, nil
}

// openOne returns a note that a member has signed, with only that signature.
func openOne[S Statement](text []byte, parse func(string) (S, error), c Committee, id messages.ID) (Signed[S], error) {
	m, ok := c.Member(id)
	if !ok {
		return Signed[S]{}, fmt.Errorf("%d is not a member", id)
	}
	signed, err := open(text, parse, c.Log(), []Member{m})
	if err == nil && len(signed.Signatures) == 0 {
		return Signed[S]{}, fmt.Errorf("member %d has not signed it", id)
	}
	return signed, err
}
