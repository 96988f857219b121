package wire_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func decodeBundle(c messages.Committee, kind messages.Kind, payload []byte) (b wire.Bundle, round messages.Round, err error) {
	round, err = b.Decode(c, kind, wire.Relay{Origin: from, Payload: payload})
	return b, round, err
}

func TestBundlesOfVersion1(t *testing.T) {
	for _, sample := range sampleBundles {
		golden := unhex(t, sample.golden)
		assert.Equal(t, [][]byte{golden}, sample.bundle.Encode(wire.MaxBundle(four, sample.kind, 0)))

		got, round, err := decodeBundle(four, sample.kind, golden)
		require.NoError(t, err)
		assert.Equal(t, sample.bundle, got)
		assert.Equal(t, sample.round, round)
		got.Reset()
		assert.Empty(t, got.Encode(100))
	}
}

func TestMalformedBundles(t *testing.T) {
	for kind, cases := range map[messages.Kind]map[string]string{
		messages.KindBroadcast: {"": "empty", "0100 0100": "two payloads", "01 818040": "a payload has 1048577", "07 01010101": "no place"},
		messages.KindValue:     {"02 01 00 01": "no place"},
		messages.KindCoin:      {"02 01 00 01": "no place", "05 0101": "no place", "0b 01010101 01 11": "a reveal has 17 bytes"},
		messages.KindAgreement: {
			"01 00": "no place", "05 0101": "no place", "00": "unknown statement 0", "0e 01 07": "no place", "0f": "unknown statement 15",
			"02 00 00 01": "round 0", "02 01 03 07": "stage 3", "02 01 00 02": "bit 2", "02 01 01 17": "outside the committee",
			"03 01 03 07": "stage 3", "03 01 00 10": "outside the committee", "02 01 00 01 02 01": "ends in the middle",
		},
		messages.KindSharing: {
			"03 01 00 03": "no place", "04 0103 07070700": "may state G", "04 0102 070707": "ends in the middle",
			"05 0105": "process 5", "06 0102 0302 0f": "may admit", "07 0102 0002": "process 0",
			"09 0102 0203 07": "may state M", "0a 0102 0302": "may state OK",
			"0b 01010101 00 00": "differ in length", "0b 01010101 03 03616263": "differ in length",
		},
	} {
		for text, cause := range cases {
			b, round, err := decodeBundle(four, kind, unhex(t, text))
			require.ErrorContains(t, err, cause, "%v: %s", kind, text)
			assert.Zero(t, b.Len(), "no statement of a malformed bundle counts")
			assert.Zero(t, round)
		}
	}
}

func TestThePartsOfAValueVote(t *testing.T) {
	_, err := new(wire.Bundle).Decode(four, messages.KindValue, wire.Relay{Part: 2, Origin: from, Payload: unhex(t, "02 01 00 01")})
	require.NoError(t, err)
	_, err = new(wire.Bundle).Decode(four, messages.KindValue, wire.Relay{Part: 2, Origin: from, Payload: unhex(t, "01 00")})
	require.ErrorContains(t, err, "no place")
}

func TestRevealPointsGoByRank(t *testing.T) {
	r := wire.Reveal{Monitors: messages.SetOf(2, 5, 64), Points: []byte("aabbcc")}
	assert.Equal(t, []string{"aa", "bb", "cc"}, []string{string(r.Point(2)), string(r.Point(5)), string(r.Point(64))})
	assert.Empty(t, wire.Reveal{Monitors: 3}.Point(2))
}

// widest returns one of each statement of a sharing, with the longest numbers.
func widest(c messages.Committee, pointBytes int) wire.Bundle {
	session := wire.Session{Sharing: wire.Sharing{Round: math.MaxInt32, Dealer: from}, Dealer: from, Moderator: from}
	sets := []wire.SessionSet{{Session: session, Members: c.Everyone()}}
	return wire.Bundle{
		Groups: []wire.Group{{Sharing: session.Sharing, Partners: slices.Repeat([]messages.Set{c.Everyone()}, c.N)}},
		Admits: sets, Confirmers: sets, Monitors: sets, Acks: []wire.Session{session}, OKs: []wire.Session{session},
		Reveals: []wire.Reveal{{Session: session, Monitors: c.Everyone(), Points: make([]byte, c.N*pointBytes)}},
	}
}

// requireFits encodes a bundle, and checks that all of it arrives within the limit.
func requireFits(t *testing.T, c messages.Committee, kind messages.Kind, b wire.Bundle, limit int) (bundles int) {
	t.Helper()
	pieces, statements := b.Encode(limit), 0
	for _, payload := range pieces {
		require.LessOrEqual(t, len(payload), limit)
		got, _, err := decodeBundle(c, kind, payload)
		require.NoError(t, err)
		statements += got.Len()
	}
	require.Equal(t, b.Len(), statements)
	return len(pieces)
}

func TestBundlesStayWithinEveryLimit(t *testing.T) {
	c := messages.CommitteeOf(messages.MaxProcesses)
	b := widest(c, 2)
	b.Admits, b.Reveals = slices.Repeat(b.Admits, 10), slices.Repeat(b.Reveals, 10)
	for limit := 660; limit < 1000; limit++ {
		require.Greater(t, requireFits(t, c, messages.KindSharing, b, limit), 2)
	}
}

func TestTheLargestHonestStatementFitsABundle(t *testing.T) {
	c := messages.CommitteeOf(messages.MaxProcesses)
	for _, kind := range []messages.Kind{messages.KindAgreement, messages.KindCoin, messages.KindSharing} {
		require.GreaterOrEqual(t, wire.MaxSecret(c, kind), c.N)
		requireFits(t, c, kind, widest(c, 2*wire.MaxSecret(c, kind)), wire.MaxBundle(c, kind, 0))
	}
	for _, kind := range []messages.Kind{messages.KindBroadcast, messages.KindValue} {
		requireFits(t, c, kind, wire.Bundle{Payloads: [][]byte{make([]byte, messages.MaxPayload)}}, wire.MaxBundle(c, kind, 0))
	}
}

func FuzzBundle(f *testing.F) {
	for _, sample := range sampleBundles {
		for golden := unhex(f, sample.golden); len(golden) > 0; golden = golden[:len(golden)-1] {
			f.Add(uint8(sample.kind-1), golden)
		}
	}
	f.Fuzz(func(t *testing.T, choice uint8, data []byte) {
		kind := messages.Kind(1 + choice%5)
		b, round, err := decodeBundle(four, kind, data)
		if err != nil {
			require.Zero(t, b.Len())
			return
		}
		for _, r := range b.Reveals {
			require.LessOrEqual(t, r.Session.Sharing.Round, round)
			for l := range r.Monitors.All() {
				require.NoError(t, four.Check(l))
				require.Len(t, r.Points, len(r.Point(l))*r.Monitors.Len())
			}
		}
		again, sameRound, err := decodeBundle(four, kind, slices.Concat(b.Encode(math.MaxInt32)...))
		require.NoError(t, err)
		require.Equal(t, b, again)
		require.Equal(t, round, sameRound)
	})
}
