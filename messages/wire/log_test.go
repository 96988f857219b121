package wire_test

import (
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

var logCommittee, logScope = messages.CommitteeOf(4), messages.Scope{Kind: messages.KindLog, Name: "x"}

// logSamples holds packets from process 2 to process 1, under their bytes.
var logSamples = map[string]wire.Packet{
	"01060178 07 01 09 ac02 04 01020300 02 0408": {Scope: logScope, Claim: &wire.Claim{
		Epoch: 9, Index: 300, Cut: wire.Cut{1, 2, 3, 0}, FirstPiece: 4, Checkpoints: []wire.Epoch{4, 8}, Ask: true,
	}},
	"01060178 08 08 02":                   {Scope: logScope, Fetch: &wire.Fetch{Checkpoint: 8, From: 2}},
	"01060178 09 00 05 00 02 0161 026263": {Scope: logScope, Page: &wire.LogPage{Fetch: wire.Fetch{From: 5}, Pieces: [][]byte{[]byte("a"), []byte("bc")}}},
	"01060178 09 08 00 01 00":             {Scope: logScope, Page: &wire.LogPage{Fetch: wire.Fetch{Checkpoint: 8}, Gone: true}},
	"010703782f37 05 00 04 01020300":      {Scope: wire.EpochScope("x", 7), Decided: []wire.Decided{{Outcome: wire.Cut{1, 2, 3, 0}.Encode()}}},
	"010805782f322f37 03 00 02 01 01 0161": {
		Scope: wire.BatchScope("x", 2, 7), Relays: []wire.Relay{{Origin: 2, Seq: 1, Phase: wire.Send, Payload: []byte("a")}},
	},
}

func decodeLogMail(data []byte) (p wire.Packet, err error) {
	err = p.Decode(logCommittee, 2, 1, data)
	return p, err
}

func TestLogPacketsOfVersion1(t *testing.T) {
	for text, want := range logSamples {
		data := want.Encode()[0]
		assert.Equal(t, strings.ReplaceAll(text, " ", ""), hex.EncodeToString(data))
		got, err := decodeLogMail(data)
		require.NoError(t, err)
		assert.Equal(t, want, got)
		assert.Equal(t, 2, wire.LevelOf(want.Scope.Kind))
		_, err = decodeLogMail(data[:len(data)-1])
		assert.Error(t, err, text)
	}
}

func TestMalformedLogPackets(t *testing.T) {
	claim := func(m wire.Claim) wire.Packet {
		m.Cut = make(wire.Cut, 4)
		return wire.Packet{Scope: logScope, Claim: &m}
	}
	page := func(pieces ...[]byte) wire.Packet {
		return wire.Packet{Scope: logScope, Page: &wire.LogPage{Pieces: pieces}}
	}
	relay := func(id messages.Scope, seq wire.Seq) wire.Packet {
		return wire.Packet{Scope: id, Relays: []wire.Relay{{Origin: 2, Seq: seq, Phase: wire.Send}}}
	}
	for cause, p := range map[string]wire.Packet{
		"count 9223372036854775808": claim(wire.Claim{Epoch: 1 << 63}),
		"checkpoint 0":              claim(wire.Claim{Epoch: 9, Checkpoints: []wire.Epoch{0}}),
		"checkpoint 10":             claim(wire.Claim{Epoch: 9, Checkpoints: []wire.Epoch{10}}),
		"checkpoint 3":              claim(wire.Claim{Epoch: 9, Checkpoints: []wire.Epoch{3, 3}}),
		"checkpoints 9":             claim(wire.Claim{Epoch: 9, Checkpoints: []wire.Epoch{1, 2, 3, 4, 5, 6, 7, 8, 9}}),
		"pieces 2049":               page(make([][]byte, wire.MaxPieces+1)...),
		"a page's piece":            page(make([]byte, wire.MaxPage), []byte{0}),
		"no place in a log":         {Scope: logScope, Notice: wire.Called},
		"unknown record":            {Scope: wire.EpochScope("x", 1), Fetch: &wire.Fetch{}},
		"the cut is too long":       {Scope: wire.EpochScope("x", 1), Decided: []wire.Decided{{Outcome: make([]byte, 5)}}},
		"decides nothing":           {Scope: wire.BatchScope("x", 2, 1), Decided: []wire.Decided{{Outcome: []byte{1}}}},
		"no origin":                 relay(wire.BatchScope("x", 5, 1), 1),
		"another origin's":          relay(wire.BatchScope("x", 3, 1), 1),
		"one bundle":                relay(wire.BatchScope("x", 2, 1), 2),
	} {
		_, err := decodeLogMail(p.Encode()[0])
		require.ErrorContains(t, err, cause)
	}
	fetch := wire.Packet{Scope: logScope, Fetch: &wire.Fetch{}}
	_, err := decodeLogMail(append(fetch.Encode()[0], 8, 0, 0))
	assert.ErrorContains(t, err, "repeated")
}

func TestTheLargestPageFitsTheSmallestCommittee(t *testing.T) {
	pieces := slices.Repeat([][]byte{make([]byte, wire.MaxPage/wire.MaxPieces)}, wire.MaxPieces)
	p := wire.Packet{
		Scope: messages.Scope{Kind: messages.KindLog, Name: strings.Repeat("x", messages.MaxLogName)},
		Page:  &wire.LogPage{Fetch: wire.Fetch{Checkpoint: math.MaxInt64, From: math.MaxInt64}, Pieces: pieces},
	}
	assert.NoError(t, new(wire.Packet).Decode(messages.CommitteeOf(2), 2, 1, p.Encode()[0]))
}

func TestTheNamesOfEpochsAndBatches(t *testing.T) {
	name := strings.Repeat("/1", messages.MaxLogName/2)
	id := wire.BatchScope(name, messages.MaxProcesses, math.MaxInt64)
	require.NoError(t, id.Validate())
	log, origin, number := wire.ParseBatch(id.Name)
	assert.Equal(t, id, wire.BatchScope(log, origin, number))
	assert.Equal(t, name, log)
	for _, number := range []string{"", "0", "01", "+1", "-1", "1_0", "0x1", " 1", "9223372036854775808"} {
		_, e := wire.ParseEpoch("x/" + number)
		_, first, _ := wire.ParseBatch("x/2/" + number)
		_, second, _ := wire.ParseBatch("x/" + number + "/2")
		assert.True(t, e == 0 && first == 0 && second == 0, "%q", number)
	}
	for _, name := range []string{"7", "2/7", "x/258/7"} {
		_, origin, _ := wire.ParseBatch(name)
		assert.Zero(t, origin, name)
	}
}

func TestTheLimitsOfABatch(t *testing.T) {
	largest := wire.AppendItem(nil, strings.Repeat("k", messages.MaxKey), make([]byte, messages.MaxPayload))
	assert.LessOrEqual(t, len(largest), wire.MaxBatch)
	for count, batch := range map[int][]byte{0: nil, 1: largest, wire.MaxBatchEntries: make([]byte, 2*wire.MaxBatchEntries)} {
		items, err := wire.DecodeBatch(nil, batch)
		require.NoError(t, err)
		assert.Len(t, items, count)
	}
	for cause, batch := range map[string][]byte{
		"too many entries": make([]byte, 2*wire.MaxBatchEntries+2),
		"a key":            wire.AppendItem(nil, strings.Repeat("k", messages.MaxKey+1), nil),
		"an entry":         wire.AppendItem(nil, "", make([]byte, messages.MaxPayload+1)),
		"ends in":          {0, 0, 0},
	} {
		items, err := wire.DecodeBatch(make([]wire.Item, 1), batch)
		require.ErrorContains(t, err, cause)
		assert.Len(t, items, 1, "it adds none")
	}
}

// FuzzLog reads its input as each of a log's formats. All but a packet have one encoding.
func FuzzLog(f *testing.F) {
	for _, p := range logSamples {
		f.Add(p.Encode()[0])
	}
	for _, seed := range []string{"\x01\x02\x03\x00", "\x01k\x01v\x00\x00", "x/2/7"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if p, err := decodeLogMail(data); err == nil && p.Scope.Kind == messages.KindLog && len(p.Encode()) == 1 {
			again, err := decodeLogMail(p.Encode()[0])
			require.NoError(t, err)
			require.Equal(t, p, again)
		}
		if cut, err := wire.DecodeCut(logCommittee, data); err == nil {
			require.Equal(t, data, cut.Encode())
		}
		if items, err := wire.DecodeBatch(nil, data); err == nil {
			var again []byte
			for _, item := range items {
				again = wire.AppendItem(again, string(item.Key), item.Value)
			}
			require.Equal(t, string(data), string(again))
		}
		if log, origin, number := wire.ParseBatch(string(data)); origin != 0 {
			require.Equal(t, string(data), wire.BatchScope(log, origin, number).Name)
		}
		if log, e := wire.ParseEpoch(string(data)); e != 0 {
			require.Equal(t, string(data), wire.EpochScope(log, e).Name)
		}
	})
}

func TestAClaimsDetail(t *testing.T) {
	claim := &wire.Claim{Epoch: 9, Cut: make(wire.Cut, 4), Checkpoints: []wire.Epoch{3}, Detail: &wire.Detail{
		Start: wire.Start{Version: 2, Index: 7, Digest: wire.Digest{1}},
		Marks: []wire.CheckpointMark{{Promised: true, Digest: wire.Digest{2}}},
	}}
	p := wire.Packet{Scope: messages.Scope{Kind: messages.KindLog, Name: "x"}, Claim: claim}
	for range wire.MaxClaimed {
		claim.Detail.Answers = append(claim.Detail.Answers, wire.Answer{Checkpoint: 9, Digest: wire.Digest{3}})
	}
	data := p.Encode()[0]
	got, err := decodeLogMail(data)
	require.NoError(t, err)
	assert.Equal(t, p, got)
	_, err = decodeLogMail(data[:len(data)-1])
	require.Error(t, err)

	claim.Detail.Answers[0].Checkpoint = 10
	_, err = decodeLogMail(p.Encode()[0])
	require.ErrorContains(t, err, "checkpoint 10")
	claim.Detail.Answers = append(claim.Detail.Answers, wire.Answer{})
	_, err = decodeLogMail(p.Encode()[0])
	require.ErrorContains(t, err, "answers 9")
}

func TestInputsGoWithAnEpochsVectors(t *testing.T) {
	b, golden := wire.Bundle{Inputs: []wire.Inputs{{Bit: 1, Agreements: 7}, {Agreements: 8}}}, unhex(t, "0e 01 07 0e 00 08")
	assert.Equal(t, [][]byte{golden}, b.Encode(100))
	got, _, err := decodeBundle(four, messages.KindEpoch, golden)
	require.NoError(t, err)
	assert.Equal(t, b, got)

	for text, cause := range map[string]string{"0e 02 07": "bit 2", "0e 01 10": "outside the committee", "0e 01": "ends in the middle"} {
		_, _, err = decodeBundle(four, messages.KindEpoch, unhex(t, text))
		require.ErrorContains(t, err, cause)
	}
	for kind, part := range map[messages.Kind]wire.Part{messages.KindEpoch: 1, messages.KindValue: 0, messages.KindBatch: 0} {
		_, err = got.Decode(four, kind, wire.Relay{Part: part, Payload: golden})
		require.ErrorContains(t, err, "no place")
	}
	for seq, ok := range map[wire.Seq]bool{5: true, 6: false} {
		p := wire.Packet{Scope: wire.EpochScope("x", 1), Relays: []wire.Relay{{Origin: 3, Seq: seq, Phase: wire.Ready}}}
		_, err = decodeLogMail(p.Encode()[0])
		assert.Equal(t, ok, err == nil, "bundle %d: %v", seq, err)
	}
}
