package wire_test

import (
	"bytes"
	"encoding/hex"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func unhex(t testing.TB, text string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	require.NoError(t, err)
	return data
}

func TestPacketsOfVersion1(t *testing.T) {
	var reused wire.Packet
	for _, sample := range samplePackets {
		golden := unhex(t, sample.golden)
		assert.Equal(t, [][]byte{golden}, sample.packet.Encode())
		assert.False(t, sample.packet.Empty())

		var got wire.Packet
		require.NoError(t, got.Decode(four, from, to, golden))
		assert.Equal(t, sample.packet, got)
		require.NoError(t, reused.Decode(four, from, to, golden))
		assert.Equal(t, [][]byte{golden}, reused.Encode(), "nothing of the last packet stays")
	}
	reused.Reset()
	assert.True(t, reused.Empty())
	assert.Empty(t, reused.Encode())
}

func TestMalformedPackets(t *testing.T) {
	const agreement, value, broadcast, series = "01 01 0178", "01 02 0178", "01 03 0178", "01 04 0178"
	for text, cause := range map[string]string{
		"":                "ends in the middle",
		"02 01 0178 0101": "wire version is 2",
		"01 09 0178 0101": "unknown kind(9)",
		"01 00 0178 0101": "unknown kind(0)",
		"01 01 00 0101":   "name is empty",
		"01 01 8101":      "a name has 129 bytes",

		agreement + "07":       "unknown record 7",
		agreement + "06 01 00": "unknown record 6",
		agreement + "01 00":    "notice 0",
		agreement + "01 07":    "notice 7",
		agreement + "01 8100":  "too long",

		agreement + "02 01 01 00000000":          "no part 1",
		value + "02 05 01 00000000":              "no part 5",
		agreement + "02 00 00 00000000":          "round 0",
		agreement + "02 00 8080808008 00000000":  "round 2147483648",
		agreement + "02 00 01 000000":            "ends in the middle",
		agreement + "02 00 01 000000 8080808008": "bundle 2147483648",

		agreement + "03 00 00 03 01 00":          "process 0",
		agreement + "03 00 05 03 01 00":          "process 5",
		agreement + "03 00 03 03 00 00":          "bundle 0",
		agreement + "03 00 03 00 01 00":          "unknown phase 0",
		agreement + "03 00 03 05 01 00":          "only a batch's payload",
		agreement + "03 00 03 06 01 00":          "only a batch's payload",
		agreement + "03 00 03 07 01 00":          "unknown phase 7",
		"01 08 056c2f332f31 03 00 03 05 01 0178": "a WANT has no payload",
		agreement + "03 00 03 01 01 00":          "only its origin",
		agreement + "03 00 02 02 01 00":          "does not echo its own",
		agreement + "03 00 03 04 01 0100":        "has no payload",
		agreement + "03 00 03 03 01 818008":      "a bundle has 131073 bytes",
		broadcast + "03 00 03 03 02 00":          "one bundle",
		value + "03 00 03 03 02 00":              "one bundle",

		broadcast + "04 00 03 0102 0301 00":   "no private mail",
		series + "04 00 00 0102 0301 00":      "unknown private message 0",
		series + "04 00 06 0102 0301 00":      "unknown private message 6",
		series + "04 00 01 0103 0000 00":      "rows of a sharing",
		series + "04 00 01 0102 0100 00":      "rows belong to no session",
		series + "04 00 01 0102 0001 00":      "rows belong to no session",
		series + "04 00 02 0102 0301 00":      "may deal in a session",
		series + "04 00 04 0102 0304 00":      "goes to the moderator",
		series + "04 00 03 0102 0300 00":      "process 0",
		agreement + "04 00 03 0102 0301 11":   "a private message has 17 bytes",
		agreement + "04 00 01 0102 0000 21":   "a private message has 33 bytes",
		agreement + "04 00 02 0102 0201 8101": "a private message has 129 bytes",

		agreement + "05 00 00":       "not a bit",
		agreement + "05 00 0102":     "not a bit",
		value + "05 01 020000":       "not a bit",
		value + "05 00 04 0100 0200": "fewer than n−t",
		series + "05 00 0100":        "decides nothing",

		"01 00 00":                            "ends in the middle",
		"01 00 00 0101":                       "has no name",
		"01 00 00 06 00 00":                   "step 0",
		"01 00 00 06 06 00":                   "step 6",
		"01 00 00 06 04 80808080808080808001": "position",
		"01 00 00 06 03 00 010178":            "too many names",
		"01 00 00 06 04 00 050178":            "only agreements",
		"01 00 00 06 04 00 0000":              "only agreements",
	} {
		require.ErrorContains(t, new(wire.Packet).Decode(four, from, to, unhex(t, text)), cause, text)
	}
}

func TestOversizedPackets(t *testing.T) {
	var p wire.Packet
	require.ErrorContains(t, p.Decode(four, from, to, make([]byte, wire.MaxPacket(four)+1)), "the packet has")

	require.ErrorContains(t, p.Decode(four, from, to, unhex(t, "01 01 0178"+strings.Repeat("0101", 1<<16+1))), "too many records")
	assert.Equal(t, scope(messages.KindAgreement), p.Scope, "a report can name the scope")

	page := "01 00 00 06 04 00" + strings.Repeat("010178", wire.PageSize)
	require.NoError(t, p.Decode(four, from, to, unhex(t, page)))
	require.ErrorContains(t, p.Decode(four, from, to, unhex(t, page+"010178")), "too many names")
}

func TestLargeMailIsSplitIntoWholePackets(t *testing.T) {
	for _, size := range []int{0, 100 << 10, 256 << 10} {
		sent := wire.Packet{Scope: scope(messages.KindSharing)}
		for i := range 3 + 600_000/(size+8) {
			sent.Relays = append(sent.Relays, wire.Relay{Origin: 3, Seq: wire.Seq(i + 1), Phase: wire.Echo, Payload: make([]byte, size)})
		}
		pieces, rest := sent.Encode(), sent.Relays
		require.Greater(t, len(pieces), 1)
		for _, data := range pieces {
			var got wire.Packet
			require.NoError(t, got.Decode(four, from, to, data))
			require.Equal(t, sent.Scope, got.Scope)
			require.True(t, len(data) <= 256<<10 || len(got.Relays) == 1, "only a lone record may be larger")
			require.True(t, slices.EqualFunc(rest[:len(got.Relays)], got.Relays, func(a, b wire.Relay) bool {
				return a.Seq == b.Seq && bytes.Equal(a.Payload, b.Payload)
			}))
			rest = rest[len(got.Relays):]
		}
		require.Empty(t, rest)
	}
}

func TestTheLargestHonestMailFitsAPacket(t *testing.T) {
	for _, c := range []messages.Committee{messages.CommitteeOf(2), messages.CommitteeOf(messages.MaxProcesses)} {
		fits := func(kind messages.Kind, p wire.Packet) {
			p.Scope = messages.Scope{Kind: kind, Name: strings.Repeat("x", messages.MaxName)}
			pieces := p.Encode()
			require.NotEmpty(t, pieces)
			for _, data := range pieces {
				require.NoError(t, new(wire.Packet).Decode(c, from, to, data), "%v at n = %d", kind, c.N)
			}
		}
		session := wire.Session{Sharing: wire.Sharing{Round: math.MaxInt32, Dealer: from}, Dealer: from, Moderator: to}
		for _, kind := range []messages.Kind{messages.KindSharing, messages.KindCoin} {
			width := 2 * wire.MaxSecret(c, kind)
			fits(kind, wire.Packet{
				Rooms:  []wire.Room{{Horizon: math.MaxInt32, Applied: slices.Repeat([]wire.Seq{math.MaxInt32}, c.N)}},
				Relays: []wire.Relay{{Origin: from, Seq: math.MaxInt32, Phase: wire.Send, Payload: make([]byte, wire.MaxBundle(c, kind, 0))}},
				Private: []wire.Private{
					{Kind: wire.Rows, Session: wire.Session{Sharing: session.Sharing}, Data: make([]byte, (c.T+1)*width)},
					{Kind: wire.Deal, Session: session, Data: make([]byte, (c.N+2*(c.T+1))*width)},
					{Kind: wire.Point, Session: session, Data: make([]byte, width)},
				},
			})
		}
		var full []messages.Proposal
		value := make([]byte, messages.MaxPayload)
		for id := range c.Everyone().All() {
			full = append(full, messages.Proposal{Proposer: id, Value: value})
		}
		fits(messages.KindValue, wire.Packet{Decided: []wire.Decided{{Outcome: wire.EncodeSubset(full)}}})
	}
}

// Whatever decodes is safe to index with, and survives being encoded again.
func FuzzPacket(f *testing.F) {
	for _, sample := range samplePackets {
		for golden := unhex(f, sample.golden); len(golden) > 0; golden = golden[:len(golden)-1] {
			f.Add(golden)
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var p, again wire.Packet
		if p.Decode(four, from, to, data) != nil {
			return
		}
		require.Equal(t, p.Scope == messages.Scope{}, p.CatchUp != nil)
		for _, m := range p.Relays {
			require.NoError(t, four.Check(m.Origin))
			require.LessOrEqual(t, int(m.Part), four.N)
		}
		for _, m := range p.Private {
			require.NoError(t, four.Check(m.Session.Sharing.Dealer))
		}
		if pieces := p.Encode(); len(pieces) == 1 {
			require.NoError(t, again.Decode(four, from, to, pieces[0]))
			require.Equal(t, p, again)
		}
	})
}
