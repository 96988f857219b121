package wire

import (
	"encoding/hex"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
)

func TestAStampGoesBeforeAnyPacket(t *testing.T) {
	c, most := messages.CommitteeOf(4), Mark{math.MaxInt64, math.MaxUint64}
	plain := Packet{Scope: messages.Scope{Kind: messages.KindAgreement, Name: "x"}, Notice: Called}
	inner := plain.Encode()[0]
	largest := Stamp{Marks{most, most}, Marks{most, most}, Marks{most, most}, 1, 2}
	require.Len(t, largest.Before(nil), MaxStamp)
	usual := Stamp{Reached: Marks{1: {300, 7}}}
	require.Equal(t, "0100001002ac020000000000000007010101780101", hex.EncodeToString(usual.Before(inner)))

	for _, s := range []Stamp{{}, usual, largest, {Follows: Marks{{1, 2}}, Held: Marks{1: {3, 4}}, Answer: 5}} {
		data, want := s.Before(inner), plain
		want.Stamp = &s
		require.Equal(t, [][]byte{data}, want.Encode())
		var read Packet
		require.NoError(t, read.Decode(c, 1, 2, data))
		require.Equal(t, want, read)

		cut, rest, found := CutStamp(data)
		require.Equal(t, []any{s, inner, true}, []any{cut, rest, found})
		kind, name := Peek(data)
		require.Equal(t, messages.KindAgreement, kind)
		require.Equal(t, "x", string(name))

		require.NoError(t, read.Decode(c, 1, 2, (&Packet{Stamp: &s}).Encode()[0]))
		require.Equal(t, Packet{Stamp: &s, CatchUp: &CatchUp{Step: StampOnly}}, read)
	}
}

func TestAMalformedStampIsLeftOnAndRefused(t *testing.T) {
	for text, want := range map[string]string{
		"01000010":                      "ends in the middle",
		"01000010 01 01 00000000000001": "ends in the middle",
		"01000010 01 00 0000000000000001 010101780101":      "commit 0",
		"01000010 20 80808080808080808001 0000000000000001": "commit 9223372036854775808",
		"01000010 01 01 0000000000000000 010101780101":      "no name",
		"01000010 80 0000000000000000 010101780101":         "no name",
		"01000010 00 01000010 00 010101780101":              "two stamps",
	} {
		data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
		require.NoError(t, err)
		require.ErrorContains(t, new(Packet).Decode(messages.CommitteeOf(4), 1, 2, data), want, text)
		s, rest, found := CutStamp(data)
		require.Equal(t, []any{Stamp{}, data, false}, []any{s, rest, found})
	}
}

func TestOnlyAWellFormedNudgeStatesALevel(t *testing.T) {
	nudge := (&Packet{CatchUp: &CatchUp{Step: Nudge, Skip: 300}}).Encode()[0]
	level, ok := StatedLevel(nudge)
	require.True(t, ok)
	require.EqualValues(t, 300, level)
	resume := (&Packet{CatchUp: &CatchUp{Step: Resume, Skip: 3}}).Encode()[0]
	for _, other := range [][]byte{nil, resume, nudge[:len(nudge)-1], append(nudge, 0)} {
		_, ok = StatedLevel(other)
		require.False(t, ok)
	}
}
