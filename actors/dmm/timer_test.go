package dmm_test

import (
	"bytes"
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/internal/local"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// slowDisk takes a second for each commit.
type slowDisk struct{ *disk }

func (d slowDisk) Commit(b dmm.Batch) error {
	time.Sleep(time.Second)
	return d.disk.Commit(b)
}

// vectorLink names each log whose second vector it is given.
type vectorLink chan string

func (vectorLink) Attach(dmm.Receiver) {}

func (l vectorLink) Send(to messages.ID, p dmm.Packet) {
	var packet wire.Packet
	if packet.Decode(messages.CommitteeOf(4), 1, to, p.Data) == nil && packet.Scope.Kind == messages.KindEpoch && len(packet.Relays) > 0 {
		if log, e := wire.ParseEpoch(packet.Scope.Name); e == 2 {
			l <- log
		}
	}
}

// makeLinger has process 1 commit some entries of process 2's and deliver more, while a batch of process 3's has only begun.
func makeLinger(p *dmm.Process, log string, entries int) {
	tell := func(packet wire.Packet, from ...messages.ID) {
		for _, peer := range from {
			p.Deliver(peer, packet.Encode()[0], nil)
		}
	}
	batch := (&wire.Bundle{Payloads: [][]byte{bytes.Repeat(wire.AppendItem(nil, "", nil), entries)}}).Encode(wire.MaxBatch)[0]
	ready := func(origin messages.ID, number uint64) wire.Packet {
		return wire.Packet{Scope: wire.BatchScope(log, origin, number), Relays: []wire.Relay{{Origin: origin, Seq: 1, Phase: wire.Ready, Payload: batch}}}
	}
	tell(wire.Packet{Scope: messages.Scope{Kind: messages.KindLog, Name: log}, Claim: &wire.Claim{Cut: make(wire.Cut, 4)}}, 2)
	tell(ready(3, 1), 2)
	tell(ready(2, 1), 2, 3)
	tell(ready(2, 2), 2, 3)
	tell(wire.Packet{Scope: wire.EpochScope(log, 1), Decided: []wire.Decided{{Outcome: wire.Cut{0, 1, 0, 0}.Encode()}}}, 2, 3)
}

// The clock is synctest's, which moves only when all goroutines wait.
func TestLogsLingerApartAndOneMayCloseMeanwhile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		link, d := make(vectorLink, 2), slowDisk{newDisk(rand.New(rand.NewPCG(1, 1)))}
		p, err := dmm.Spawn(local.NewSystem(), dmm.Config{Self: 1, Committee: messages.CommitteeOf(4), Link: link, Journal: d})
		require.NoError(t, err)
		defer func() { require.NoError(t, p.Close()) }()
		submit := func(r messages.Request) {
			p.Submit(t.Context(), r, func(messages.Reply) {})
			synctest.Wait()
		}

		submit(messages.OpenLog{Name: "closed"})
		start := time.Now()
		submit(messages.OpenLog{Name: "short"})
		submit(messages.OpenLog{Name: "long"})
		makeLinger(p, "closed", 80)
		makeLinger(p, "short", 20)
		makeLinger(p, "long", 40)
		time.Sleep(2*time.Second + 6*time.Millisecond)
		submit(messages.CloseScope{Scope: messages.Scope{Kind: messages.KindLog, Name: "closed"}})
		require.Equal(t, "short", <-link)
		require.Equal(t, 3*time.Second+5*time.Millisecond, time.Since(start), "two commits, the wait, and a commit")
		require.Equal(t, "long", <-link)
		time.Sleep(time.Minute)
		require.Empty(t, link)
	})
}
