package transport

import (
	"encoding/binary"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/messages/wire"
)

// Whatever the order of sends, acknowledgements and broken calls, each needed
// packet is acknowledged once and in order, and each drop leads to a resync.
func TestOutboxLosesNothingThatIsNeeded(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		o := newOutbox(8 * packetCharge)
		var (
			pushed, arrived []dmm.Packet
			call            [][]dmm.Packet
			acked           int
			droppedAtResync uint64
		)
		take := func(*rapid.T) {
			frame, resync := o.take()
			if resync {
				droppedAtResync = o.dropped
			}
			if len(frame) > 0 {
				call = append(call, frame)
			}
		}
		ack := func(t *rapid.T, upTo int) {
			if upTo > acked {
				require.NoError(t, o.acknowledge(uint64(upTo)))
			}
			for ; acked < upTo; acked++ {
				arrived = append(arrived, call[acked]...)
			}
		}
		t.Repeat(map[string]func(*rapid.T){
			"push": func(t *rapid.T) {
				for _, need := range rapid.SliceOfN(rapid.Bool(), 1, 6).Draw(t, "needed") {
					p := needed(binary.BigEndian.AppendUint32(nil, uint32(len(pushed))))
					p.Needed.Store(need)
					pushed = append(pushed, p)
					o.push(p)
				}
			},
			"take":  take,
			"ack":   func(t *rapid.T) { ack(t, rapid.IntRange(acked, len(call)).Draw(t, "frames")) },
			"break": func(*rapid.T) { o.rewind(); call, acked = nil, 0 },
		})
		take(t)
		ack(t, len(call))

		packets, bytes, dropped := o.measure()
		require.Zero(t, packets)
		require.Zero(t, bytes)
		require.Equal(t, dropped, droppedAtResync)
		require.Len(t, arrived, len(pushed)-int(dropped))
		for _, p := range pushed {
			if len(arrived) > 0 && arrived[0].Needed == p.Needed {
				arrived = arrived[1:]
			} else {
				require.True(t, p.Expendable())
			}
		}
		require.Empty(t, arrived)
	})
}

func TestOutboxScansNeededMailInLinearTime(t *testing.T) {
	o, p, scanned := newOutbox(64*packetCharge), needed(nil), 0
	const pushes = 100_000
	for i := range uint32(pushes) {
		if p.Data = binary.BigEndian.AppendUint32(nil, i); o.waitingWeight+weigh(p.Data) > o.trimAt {
			scanned += len(o.waiting)
		}
		o.push(p)
	}
	require.Len(t, o.waiting, pushes)
	require.Less(t, scanned, 6*pushes)

	p.Needed.Store(false)
	for range pushes / 4 {
		o.push(p)
	}
	require.LessOrEqual(t, o.waitingWeight, o.limit, "mail goes once its scope has ended")
}

func TestOutboxDoesNotGrowWithRepeatedAnswers(t *testing.T) {
	o := newOutbox(64 * packetCharge)
	o.push(needed([]byte("said once")))
	for range 10_000 {
		o.push(needed([]byte("welcome")))
		require.LessOrEqual(t, o.waitingWeight, o.limit)
	}
	frame, resync := o.take()
	require.Equal(t, "said once", string(frame[0].Data))
	require.Equal(t, "welcome", string(frame[1].Data))
	require.False(t, resync, "nothing was lost")
}

func TestOutboxDoesNotGrowWithAnswersThatDifferOnlyInTheirStamps(t *testing.T) {
	o := newOutbox(64 * packetCharge)
	for commit := range uint64(1000) {
		stamp := wire.Stamp{Reached: wire.Marks{{Count: commit + 1, Life: 1}}}
		o.push(needed(stamp.Before([]byte("welcome"))))
		require.LessOrEqual(t, o.waitingWeight, o.limit)
	}
	_, resync := o.take()
	require.True(t, resync, "stamps were lost")
}

func TestOutboxRefusesFalseAcknowledgements(t *testing.T) {
	o := newOutbox(window)
	o.push(needed(nil))
	o.take()
	require.ErrorContains(t, o.acknowledge(2), "acknowledged 2 frames, after 0 of the 1 sent")
	require.NoError(t, o.acknowledge(1))
	require.Error(t, o.acknowledge(1))
}

func TestLessExpendableMailWaitsBetweenCalls(t *testing.T) {
	const most = 64
	p := dmm.Packet{Data: make([]byte, 2*maxAnswer)}
	o := newOutbox(most * weigh(p.Data))
	peak := func() (packets int) {
		for range 2 * most {
			o.push(p)
			packets = max(packets, len(o.waiting))
		}
		return packets
	}
	o.rewind()
	require.Equal(t, most/awayShare, peak())
	_, resync := o.take()
	require.True(t, resync)
	require.Equal(t, most, peak())
}
