package records

import (
	"hash/crc32"
	"math"
	"slices"

	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/internal/lists"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Step is all that went into one scope in one turn. Replaying a scope's steps
// rebuilds its actors, and all the mail that they ever sent.
type Step struct {
	// Rules are the scope's, and the step's version.
	Rules instance.Rules
	// Claimed says that a local caller has asked about the scope. Sponsor, unless zero,
	// is the peer on whose word alone it is open.
	Claimed bool
	Sponsor messages.ID
	// Shunned is D, as the scope knew it when the step began.
	Shunned messages.Set
	// Said is a checksum of what the scope said. A program that would say anything else
	// in a replay must not run: to its peers it would be a liar.
	Said Checksum
	// Random is the randomness that it drew.
	Random []byte

	// inputs, unless empty, begin with room for the other fields, so that they need not be copied.
	inputs []byte
}

// headRoom is enough for a step that drew no randomness.
const headRoom = 24

// Checksum sums up what a scope has said.
type Checksum uint32

// Add adds to the sum.
func (c *Checksum) Add(said []byte) { *c = Checksum(crc32.Update(uint32(*c), crc32.IEEETable, said)) }

// Input is a caller's action, or with a zero Op, a peer's packet.
type Input struct {
	Op uint8
	// Process is the packet's sender, or with Round, the sharing that the action names.
	Process messages.ID
	Round   messages.Round
	Data    []byte
}

// HasInputs reports whether anything was added.
func (s *Step) HasInputs() bool { return len(s.inputs) > 0 }

// Add appends an input.
func (s *Step) Add(in Input) {
	if s.inputs == nil {
		s.inputs = make([]byte, headRoom, 8*headRoom+len(in.Data))
	}
	s.inputs = append(lists.Grown(s.inputs, headRoom+len(in.Data)), in.Op, byte(in.Process))
	if in.Op != 0 {
		s.inputs = codec.AppendUint(s.inputs, in.Round)
	}
	s.inputs = codec.AppendBytes(s.inputs, in.Data)
}

// AddPacket appends the messages of a packet. Its notice and rooms are not stored.
func (s *Step) AddPacket(from messages.ID, p *wire.Packet) {
	messages := wire.Packet{Scope: p.Scope, Private: p.Private, Relays: p.Relays, Decided: p.Decided}
	for _, data := range messages.Encode() {
		s.Add(Input{Process: from, Data: data})
	}
}

func (s *Step) encode() []byte {
	var claimed byte
	if s.Claimed {
		claimed = 1
	}
	head := append(make([]byte, 0, headRoom), byte(s.Rules), claimed, byte(s.Sponsor))
	head = codec.AppendBytes(codec.AppendUint(codec.AppendUint(head, s.Shunned), s.Said), s.Random)
	if !s.HasInputs() || len(head) > headRoom {
		return slices.Concat(head, s.inputs[min(headRoom, len(s.inputs)):])
	}
	data := s.inputs[headRoom-len(head):]
	copy(data, head)
	return data
}

// DecodeStep reads a step and its inputs, whose ops go up to lastOp.
func DecodeStep(data []byte, c messages.Committee, lastOp uint8) (s Step, inputs []Input, err error) {
	r, version := newReader(data, byte(instance.LastRules))
	n := uint64(c.N)
	s.Rules = instance.Rules(version)
	s.Claimed, s.Sponsor = r.Within("flag", 0, 1) == 1, messages.ID(r.Within("sponsor", 0, n))
	s.Shunned, s.Said = messages.Set(r.Uint()), Checksum(r.Within("checksum", 0, math.MaxUint32))
	s.Random = r.Bytes("randomness", len(data))
	for r.More() {
		in := Input{Op: uint8(r.Within("record", 0, uint64(lastOp))), Process: messages.ID(r.Within("process", 0, n))}
		if in.Op != 0 {
			in.Round = messages.Round(r.Within("round", 0, math.MaxInt32))
		}
		in.Data = r.Bytes("an input", len(data))
		inputs = append(inputs, in)
	}
	return s, inputs, r.Err()
}
