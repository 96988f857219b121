package records

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

var (
	four  = messages.CommitteeOf(4)
	x     = messages.Scope{Kind: messages.KindAgreement, Name: "x"}
	owner = Identity{Self: 2, Committee: four, Coins: messages.CoinAlways}
)

func TestAKeyNamesItsScope(t *testing.T) {
	require.Equal(t, "\x01x", Key(x))
	id, err := ScopeOf(Key(x))
	require.NoError(t, err)
	assert.Equal(t, x, id)
	for _, key := range []string{"", "\x01", "\x00x", "\x7fx"} {
		_, err := ScopeOf(key)
		require.ErrorContains(t, err, "stored key", "%q", key)
	}
}

func TestAStateIsReadWholeAndOnlyByItsOwner(t *testing.T) {
	state := State{Identity: owner, Shunned: messages.SetOf(4), CaughtUp: []uint64{5, 0, 300, 1}}
	data := state.Encode()
	require.Equal(t, []byte{1, 2, 4, 1, 1, 8, 5, 0, 0xac, 2, 1}, data)
	read, err := DecodeState(data, owner)
	require.NoError(t, err)
	assert.Equal(t, state, read)

	for size := range data {
		_, err = DecodeState(data[:size], owner)
		require.Error(t, err, "%d bytes", size)
	}
	_, err = DecodeState(data, Identity{Self: 3, Committee: four, Coins: messages.CoinAlways})
	require.ErrorContains(t, err, "it belongs to process 2")
}

func TestAResultIsReadWhole(t *testing.T) {
	for data, result := range map[string]Result{
		"\x01\x01\x01p\x02ok": {Ending: Decided, Proposal: []byte("p"), Outcome: []byte("ok")},
		"\x01\x03\x00\x03why": {Ending: Failed, Outcome: []byte("why")},
	} {
		require.Equal(t, data, string(result.encode()))
		read, err := decodeResult([]byte(data))
		require.NoError(t, err)
		assert.Equal(t, result, read)
		for size := range len(data) {
			_, err = decodeResult([]byte(data[:size]))
			require.Error(t, err, "%d bytes", size)
		}
	}
}

func TestAStepKeepsItsInputsInOrderButNoNoticeOrRoom(t *testing.T) {
	head := Step{Rules: instance.CurrentRules, Claimed: true, Sponsor: 3, Shunned: messages.SetOf(4), Said: 77, Random: []byte("dice")}
	step, action := head, Input{Op: 2, Process: 4, Round: 9, Data: []byte("data")}
	require.False(t, step.HasInputs())
	decided := []wire.Decided{{Outcome: []byte{1}}}
	step.AddPacket(3, &wire.Packet{Scope: x, Notice: wire.Called, Rooms: []wire.Room{{Horizon: 5, Applied: make([]wire.Seq, 4)}}, Decided: decided})
	step.Add(action)
	require.True(t, step.HasInputs())

	read, inputs, err := DecodeStep(step.encode(), four, 2)
	require.NoError(t, err)
	assert.Equal(t, head, read)
	assert.Equal(t, []Input{{Process: 3, Data: (&wire.Packet{Scope: x, Decided: decided}).Encode()[0]}, action}, inputs)
}

func TestADamagedStepIsRefusedWithItsCause(t *testing.T) {
	for data, cause := range map[string]string{
		"\x05\x00\x00\x00\x00\x00":                 "its format is 5",
		"\x01\x02\x00\x00\x00\x00":                 "flag",
		"\x01\x00\x05\x00\x00\x00":                 "sponsor",
		"\x01\x00\x00\x00\x00\x00\x03\x01\x01\x00": "record",
		"\x01\x00\x00\x00\x00\x00\x00\x05\x00":     "process",
		"\x01\x00\x00\x00\x00\x00\x00\x02\x02a":    "ends in the middle",
	} {
		_, _, err := DecodeStep([]byte(data), four, 2)
		require.ErrorContains(t, err, cause)
	}
}
