package dmm_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Every fetch arrives at once, and a page takes one checkpoint's interval. Process 4 names a checkpoint
// that process 1 has dropped and process 2 has not, and refuses each later one.
func TestLogCatchesUpThoughAFaultyPeerRefusesEachLaterCheckpoint(t *testing.T) {
	for _, refuses := range []bool{false, true} {
		t.Run(fmt.Sprint("refuses=", refuses), func(t *testing.T) {
			const rounds = 30
			net := &logNet{t: t, committee: messages.CommitteeOf(4), random: rand.New(rand.NewPCG(1, 1)), limits: probe.Limits{ChunkBytes: 100, PagePieces: 4}}
			net.open(4, messages.LogConfig{Keep: 4, CheckpointEntries: 1, Snapshots: true})
			net.run(nil)
			snapshot := make([]byte, 1000) // three pages
			grow := func(held func(*letter) bool) {
				index := net.at(1).commit("", "entry", held)
				for _, id := range []messages.ID{1, 2, 4} {
					net.at(id).ask(messages.SaveSnapshot{Log: logName, Index: index, Snapshot: snapshot})
				}
				net.run(held)
			}
			withheld := func(l *letter) bool { return l.from == 4 && (l.to == 3 || l.to == 2 && l.Claim != nil) }
			for range 10 {
				grow(func(l *letter) bool { return apart(3)(l) || withheld(l) })
			}
			require.Equal(t, [2]messages.Index{7, 1}, [2]messages.Index{net.at(1).status().First, net.at(2).status().First})
			net.mail = nil

			const dropped = 5
			net.claim(wire.Claim{Epoch: 1000, Cut: make(wire.Cut, 4), FirstPiece: dropped, Checkpoints: []wire.Epoch{dropped}})
			net.at(2).Resync(3)
			net.at(1).Resync(3)

			held := func(l *letter) bool { return withheld(l) || l.Page != nil || l.to == 4 && l.Fetch != nil }
			net.run(held)
			for range rounds {
				grow(held)
				mail := slices.DeleteFunc(net.mail, withheld)
				net.mail = nil
				for _, l := range mail {
					if l.Page != nil {
						net.deliver(l)
					} else if refuses && l.Fetch.Checkpoint > dropped {
						net.deliver(&letter{from: 4, to: 3, Packet: wire.Packet{Scope: logScope, Page: &wire.LogPage{Fetch: *l.Fetch, Gone: true}}})
					}
				}
				if net.run(held); len(seen[probe.Restored](net.at(3), logScope)) > 0 {
					return
				}
			}
			assert.Fail(t, "process 3 never gets a checkpoint", "it is at epoch %d, and its peers at %d", net.at(3).status().Epoch, net.at(1).status().Epoch)
		})
	}
}
