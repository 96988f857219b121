// Package records owns what a process stores, and its encodings: the [State] of the
// process, a [Step] for each turn of each open scope, and a [Result] for each scope that
// has ended. A [Store] gathers one turn's records. It knows no protocol.
package records

import (
	"fmt"

	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/messages"
)

// Each record starts with its version, and has the lowest that can say what it must. A result
// has the first. A state has the second if it names a sharing, and a step has that of its
// scope's rules.
const (
	firstVersion = 1
	// Version is the state's latest.
	Version = 2
)

// Key returns the key of a scope's steps and result.
func Key(id messages.Scope) string { return string(rune(id.Kind)) + id.Name }

// ScopeOf reads what [Key] returns.
func ScopeOf(key string) (id messages.Scope, err error) {
	if key != "" {
		id = messages.Scope{Kind: messages.Kind(key[0]), Name: key[1:]}
	}
	if err := id.Validate(); err != nil {
		return id, fmt.Errorf("reading a stored key: %w", err)
	}
	return id, nil
}

func newReader(data []byte, latest byte) (r codec.Reader, version byte) {
	r = codec.NewReader(data)
	if version = r.Byte(); version < firstVersion || version > latest {
		r.Failf("its format is %d, and this program reads up to %d", version, latest)
	}
	return r, version
}

// Identity is what a journal must never be opened under another of.
type Identity struct {
	Self      messages.ID
	Committee messages.Committee
	Coins     messages.CoinSchedule
	Sharing   messages.SharingScheme
}

func (i Identity) String() string {
	return fmt.Sprintf("process %d of n = %d, t = %d with the %v coin and the %v sharing", i.Self, i.Committee.N, i.Committee.T, i.Coins, i.Sharing)
}

// State is what a process keeps outside its scopes.
type State struct {
	Identity
	// Shunned is D.
	Shunned messages.Set
	// CaughtUp says, for each process, how many of its listed names have ended here.
	CaughtUp []uint64
}

// Encode returns the state's record.
func (s State) Encode() []byte {
	data := []byte{firstVersion, byte(s.Self), byte(s.Committee.N), byte(s.Committee.T), byte(s.Coins)}
	if s.Sharing != messages.SharingPaper {
		data[0] = Version
		data = append(data, byte(s.Sharing))
	}
	data = codec.AppendUint(data, s.Shunned)
	for _, done := range s.CaughtUp {
		data = codec.AppendUint(data, done)
	}
	return data
}

// DecodeState reads a state, which must be that of an identity.
func DecodeState(data []byte, owner Identity) (s State, err error) {
	r, version := newReader(data, Version)
	s.Self, s.Committee = messages.ID(r.Byte()), messages.Committee{N: int(r.Byte()), T: int(r.Byte())}
	if s.Coins = messages.CoinSchedule(r.Byte()); version > firstVersion {
		s.Sharing = messages.SharingScheme(r.Byte())
	}
	if s.Identity != owner {
		r.Failf("it belongs to %v, not to %v", s.Identity, owner)
	}
	s.Shunned, s.CaughtUp = messages.Set(r.Uint()), make([]uint64, owner.Committee.N)
	for i := range s.CaughtUp {
		s.CaughtUp[i] = r.Uint()
	}
	return s, r.Err()
}

// Result is all that is kept of a scope that has ended.
type Result struct {
	Ending Ending
	// Proposal is a fingerprint of this process's own, nil if it made none.
	Proposal []byte
	// Outcome is the decision, or the cause of a failure.
	Outcome []byte
}

// Ending says how a scope ended.
type Ending uint8

// The endings.
const (
	Decided Ending = iota + 1
	Closed
	Failed
)

func (r Result) encode() []byte {
	data := append(make([]byte, 0, 8+len(r.Proposal)+len(r.Outcome)), firstVersion, byte(r.Ending))
	return codec.AppendBytes(codec.AppendBytes(data, r.Proposal), r.Outcome)
}

func decodeResult(data []byte) (r Result, err error) {
	in, _ := newReader(data, firstVersion)
	r.Ending = Ending(in.Within("ending", uint64(Decided), uint64(Failed)))
	r.Proposal, r.Outcome = in.Bytes("a proposal", len(data)), in.Bytes("an outcome", len(data))
	if len(r.Proposal) == 0 {
		r.Proposal = nil
	}
	return r, in.Err()
}
