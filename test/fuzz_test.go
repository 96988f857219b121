package test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
	"github.com/shunbft/shun/runtime/sim"
)

var fuzzed = []sim.Scenario{
	{Protocol: sim.Agree, Inputs: []string{"0", "1", "0", "1"}, Coins: messages.CoinAlways},
	{Protocol: sim.Value, Inputs: []string{"a", "b", "a", ""}},
	{Protocol: sim.Coin},
	{Protocol: sim.Share, Inputs: []string{"s"}},
	{Protocol: sim.Broadcast, Inputs: []string{"b"}},
}

// FuzzPeerMail has process 1 play its part in a real run, except that it sends
// everyone one arbitrary packet, and adds arbitrary bytes to one of its bundles.
// Every property must hold regardless.
func FuzzPeerMail(f *testing.F) {
	for protocol, s := range fuzzed {
		s.Committee = four
		seeds := &harvest{}
		_, err := sim.Run(probe.Watch(f.Context(), seeds), s)
		require.NoError(f, err)
		const perProtocol = 6
		for i := range perProtocol {
			packet, bundle := seeds.packets[i*len(seeds.packets)/perProtocol], seeds.bundles[i*len(seeds.bundles)/perProtocol]
			f.Add(uint8(protocol), uint8(i*i), packet, uint8(i), bundle)
		}
		f.Add(uint8(protocol), uint8(0), []byte{}, uint8(0), []byte{0xff})
	}
	f.Fuzz(func(t *testing.T, protocol, packetAt uint8, packet []byte, bundleAt uint8, bundle []byte) {
		s := fuzzed[int(protocol)%len(fuzzed)]
		s.Committee = four
		s.Faults = map[messages.ID]sim.Fault{1: {Name: "fuzz", New: func(p *sim.Puppet) sim.Behaviour {
			sent := 0
			return sim.Behaviour{Send: func(_ messages.ID, out *wire.Packet) bool {
				if sent++; sent == 1+int(packetAt) {
					for to := range four.Everyone().All() {
						p.SendBytes(to, packet)
					}
				}
				for i, m := range out.Relays {
					if m.Phase == wire.Send && m.Seq == 1+wire.Seq(bundleAt) {
						out.Relays[i].Payload = slices.Concat(bundle, m.Payload)
					}
				}
				return true
			}}
		}}}
		result, err := sim.Run(t.Context(), s)
		require.NoError(t, err)
		require.NoError(t, result.Err())
	})
}

// harvest collects what process 1 sends in an honest run.
type harvest struct{ packets, bundles [][]byte }

func (h *harvest) Event(_ int64, e probe.Event) {
	if a, ok := e.What.(probe.Applied); ok && e.Process == 1 && a.Origin == 1 {
		h.bundles = append(h.bundles, a.Payload)
	}
}

func (h *harvest) Packet(_ int64, from, _ messages.ID, data []byte) {
	if from == 1 {
		h.packets = append(h.packets, data)
	}
}
