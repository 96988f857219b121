// Package digestrb is a reliable broadcast whose bytes cross each link once. It rests on SHA-256.
//
//   - The origin sends its bytes, and [rb] runs on their digest. So a process echoes only bytes that it
//     has, and it keeps them.
//   - When rb delivers, the broadcast is certified. All honest processes certify the same digest if one
//     does, and n−t processes have echoed it.
//   - A process delivers bytes that have the certified digest, and from then on supplies them to those who ask.
//   - One that needs them and lacks them asks 2t−1 peers, leaving out the origin. An honest origin's bytes
//     come in any case. If it is faulty, n−2t of the n−2 others are honest and have echoed, so one of those is asked.
//
// A process asks only once its caller needs the bytes, since small messages often overtake large ones.
package digestrb

import (
	"bytes"
	"crypto/sha256"

	"github.com/shunbft/shun/actors/internal/protocol/rb"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Input is the news for one step. A SEND and a SUPPLY carry bytes, and an ECHO and a READY their digest.
type Input struct {
	rb.Input
	// Fetch says that the bytes are needed, from now on.
	Fetch bool
}

// Output is what a step leads to.
type Output struct {
	// Echo and Ready go to all peers, if they have a Phase.
	Echo, Ready rb.Message
	// Want is who is asked for the bytes, and Supply who is sent them.
	Want, Supply messages.Set
	// Each of these is true once.
	Certified, Delivered bool
	// Bytes are set from delivery on.
	Bytes []byte
	// Liars have spoken against the certified digest as its origin, or supplied other bytes.
	Liars messages.Set
}

// Broadcast is one process's state in one broadcast.
type Broadcast struct {
	digests *rb.Broadcast
	origin  messages.ID
	sources messages.Set

	bytes, digest []byte // what it holds
	certified     []byte

	heardOrigin, needed, asked, delivered bool
	askers, supplied                      messages.Set
}

// New returns the state of a broadcast that has not begun.
func New(c messages.Committee, self, origin messages.ID) *Broadcast {
	b := &Broadcast{digests: rb.New(c, self, origin), origin: origin, sources: sources(c, self, origin)}
	b.digests.DeliverOnEchoes()
	return b
}

// sources returns whom a process asks: those that follow it, so that the work is spread.
func sources(c messages.Committee, self, origin messages.ID) (peers messages.Set) {
	for i := 1; i < c.N && peers.Len() < 2*c.T-1; i++ {
		if peer := messages.ID((int(self)+i-1)%c.N + 1); peer != origin {
			peers = peers.With(peer)
		}
	}
	return peers
}

// Step applies the rules.
func (b *Broadcast) Step(in *Input, out *Output) {
	var relayed rb.Output
	b.digests.Step(&rb.Input{Messages: b.take(in.Messages, out), HoldEcho: in.HoldEcho}, &relayed)
	if out.Echo, out.Ready = relayed.Echo, relayed.Ready; out.Echo.Phase == wire.Send {
		out.Echo.Payload = b.bytes
	}
	if relayed.Delivered {
		b.certified, out.Certified = relayed.Payload, true
		out.Liars |= relayed.Dissenters & messages.SetOf(b.origin)
	}
	b.needed = b.needed || in.Fetch
	switch {
	case b.certified == nil || b.delivered:
	case bytes.Equal(b.digest, b.certified):
		b.delivered, out.Delivered = true, true
	case b.needed && !b.asked:
		b.asked, out.Want = true, b.sources
	}
	if b.delivered {
		out.Bytes, out.Supply, b.supplied = b.bytes, b.askers&^b.supplied, b.askers
	}
}

// take keeps the bytes among some messages, and returns the messages for the broadcast of the digest.
func (b *Broadcast) take(all []rb.Message, out *Output) []rb.Message {
	relays := make([]rb.Message, 0, len(all))
	for _, m := range all {
		switch m.Phase {
		case wire.Send:
			if m.From == b.origin && !b.heardOrigin {
				b.heardOrigin = true
				relays = append(relays, rb.Message{From: m.From, Phase: wire.Send, Payload: b.offer(m, out)})
			}
		case wire.Want:
			b.askers = b.askers.With(m.From)
		case wire.Supply:
			if b.asked {
				b.offer(m, out)
			}
		case wire.Echo:
			if m.From != b.origin { // or this process would echo bytes that it lacks
				relays = append(relays, m)
			}
		case wire.Ready, wire.ReadyAsEchoed:
			relays = append(relays, m)
		}
	}
	return relays
}

// offer keeps a message's bytes unless they are known to be wrong, and returns their digest.
func (b *Broadcast) offer(m rb.Message, out *Output) []byte {
	if b.certified != nil && bytes.Equal(b.digest, b.certified) {
		return nil
	}
	sum := sha256.Sum256(m.Payload)
	if b.certified == nil || bytes.Equal(sum[:], b.certified) {
		b.bytes, b.digest = m.Payload, sum[:]
	} else {
		out.Liars = out.Liars.With(m.From)
	}
	return sum[:]
}
