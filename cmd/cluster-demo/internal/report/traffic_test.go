package report

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
	"github.com/shunbft/shun/runtime/sim"
)

func TestEachByteGoesToItsLayer(t *testing.T) {
	sharing := wire.Sharing{Round: 1, Dealer: 1}
	session := wire.Session{Sharing: sharing, Dealer: 1, Moderator: 2}
	bundle := wire.Bundle{
		Ballots:  []wire.Ballot{{Round: 1, Bit: 1}},
		CoinSets: []wire.CoinSet{{Round: 1, Members: 3}, {Round: 2, Members: 3}},
		Acks:     []wire.Session{session},
	}
	packet := wire.Packet{
		Scope: messages.Scope{Kind: messages.KindAgreement, Name: "abc"}, Notice: wire.Called,
		Decided: []wire.Decided{{Outcome: []byte{1}}},
		Private: []wire.Private{
			{Kind: wire.Rows, Session: wire.Session{Sharing: sharing}, Data: make([]byte, 16)},
			{Kind: wire.Point, Session: session, Data: make([]byte, 8)},
		},
		Relays: []wire.Relay{
			{Origin: 1, Seq: 1, Phase: wire.Send, Payload: bundle.Encode(math.MaxInt32)[0]},
			{Origin: 3, Seq: 1, Phase: wire.Echo, Payload: []byte{0xff, 0xff}},
			{Origin: 4, Seq: 1, Phase: wire.ReadyAsEchoed},
		},
	}
	traffic := newTraffic(four)
	require.NotNil(t, traffic.add(1, 2, packet.Encode()[0]))
	assert.Equal(t, loads{
		layerHeaders:   {Bytes: 3 + len("abc")},
		layerFlow:      {Items: 1, Bytes: 2},
		layerDecided:   {Items: 1, Bytes: 4},
		layerAgreement: {Items: 1, Bytes: 4},
		layerCoin:      {Items: 2, Bytes: 2 * 4},
		layerSVSS:      {Items: 1, Bytes: 8 + 16, Private: 8 + 16, Messages: 1},
		layerMWSVSS:    {Items: 2, Bytes: 8 + 8 + 5, Private: 8 + 8},
		layerRB:        {Items: 3, Bytes: 3 * 6},
		layerMalformed: {Items: 1, Bytes: 2},
	}, traffic.bySender[0])

	assert.Nil(t, traffic.add(4, 1, []byte("noise")))
	assert.Nil(t, traffic.add(4, 1, nil))
	assert.Equal(t, loads{layerMalformed: {Messages: 2, Items: 2, Bytes: 5}}, traffic.bySender[3])
}

func TestADigestIsNoMalformedBundle(t *testing.T) {
	s := scenario(t, sim.Log, "hoarder", "fifo")
	s.Log.Version = 2
	m, _ := modelOf(t, s)
	assert.Zero(t, m.Layers[layerMalformed].load)
	assert.Positive(t, m.Layers[layerValues].Bytes)
}

func TestLayersAddUpUnderEveryFault(t *testing.T) {
	used := map[string]bool{}
	all := sim.Faults()
	at := func(name string) int { return slices.IndexFunc(all, func(f sim.Fault) bool { return f.Name == name }) }
	for number, fault := range all[:at("hoarder")] { // the rest need version 2, or a change
		const onPaper = 6
		for i, protocol := range []sim.Protocol{sim.Agree, sim.Value, sim.Coin, sim.Share, sim.Broadcast, sim.Log, sim.Coin, sim.Share} {
			if number >= at("bad-vector") && protocol != sim.Log { // it would be an honest run
				continue
			}
			s := scenario(t, protocol, fault.Name, "random")
			if i >= onPaper {
				s.Sharing = messages.SharingDirect
			}
			m, result := modelOf(t, s)
			var messages, bytes int
			for _, l := range m.Layers {
				require.GreaterOrEqual(t, l.Bytes, l.Private, "%s, %s: %s", protocol, fault.Name, l.Name)
				messages, bytes = messages+l.Messages, bytes+l.Bytes
				if l.Bytes > 0 {
					used[l.Name] = true
				}
			}
			assert.EqualValues(t, result.Messages, messages, "%s, %s", protocol, fault.Name)
			assert.EqualValues(t, result.Bytes, bytes, "%s, %s", protocol, fault.Name)
			assert.Len(t, m.Instances, max(result.Log.Epochs, 1), "%s, %s: no name or round of a fault's own", protocol, fault.Name)
		}
	}
	assert.Len(t, used, int(layers))
}
