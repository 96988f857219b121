package witness

import (
	"errors"
	"maps"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

var (
	four   = messages.CommitteeOf(4)
	second = messages.SetOf(2)
	// lie is a mark that nobody has made.
	lie = wire.Stamp{Held: wire.Marks{{Count: 1 << 40, Life: 2}}}
)

func TestNoMishapRaisesAnAlarmOrHidesALaterLoss(t *testing.T) {
	for seed := range uint64(200) {
		net := newNetwork(t, four, seed)
		net.shake(600)
		net.run()
		for _, p := range net.processes {
			require.Zero(t, p.Unconfirmed(), "seed %d, process %d", seed, p.id)
		}

		p, track := net.at(2), Track(seed%2)
		p.share(track) // a peer that has crashed may hold an older life than it did
		backup := p.backup()
		p.share(track)
		net.shake(100)
		p.startOn(backup)
		net.shake(300)
		net.run()
		require.Equal(t, second, net.stopped(), "seed %d", seed)
	}
}

func TestWhatHasGoneBackIsFound(t *testing.T) {
	for name, goBack := range map[string]func(p *process, backup disk){
		"a backup":      func(p *process, backup disk) { p.startOn(backup) },
		"a blank store": func(p *process, _ disk) { p.startOn(disk{}) },
		"the end of the logs' share, while the other has gone on": func(p *process, backup disk) {
			p.share(Main)
			p.disk[keyHead[Logs]] = backup[keyHead[Logs]]
			p.restart()
		},
		"a backup, among peers that have all restarted": func(p *process, backup disk) {
			p.startOn(backup)
			for peer := range p.others.All() {
				p.net.at(peer).restart()
			}
		},
		"a backup that overtakes the count in later lives, and is heard first": func(p *process, backup disk) {
			for range 3 {
				p.startOn(backup)
				for peer := range p.others.All() {
					p.Nudged(peer, wire.Level)
				}
				for range 10 {
					p.work(Logs)
				}
				for _, l := range p.net.mail {
					p.net.deliver(l)
				}
				p.net.mail = nil
			}
			p.restart()
		},
	} {
		t.Run(name, func(t *testing.T) {
			net := newNetwork(t, four, 1)
			p := net.at(2)
			p.share(Logs)
			backup := p.backup()
			p.share(Logs)
			require.Zero(t, net.stopped())
			goBack(p, backup)
			net.run()
			require.Equal(t, second, net.stopped())
		})
	}
}

func TestAFirstCommitIsHeldWithoutAnExchange(t *testing.T) {
	net := newNetwork(t, four, 1)
	p, peer := net.at(2), net.at(1)
	p.share(Logs)
	p.restart()
	p.Nudged(1, wire.Level)
	p.Commit(Logs, p.disk.put)
	s, _ := p.Stamp(1)
	peer.Take(2, s)
	require.Equal(t, wire.Mark{Count: 2, Life: p.life}, peer.peers[2].held[Logs])
}

func TestAPeerThatMissedSomeLivesCatchesUp(t *testing.T) {
	net := newNetwork(t, four, 1)
	p := net.at(2)
	p.share(Main)
	for net.cut = messages.SetOf(1); p.tracks[Main].last.Count < 5; p.share(Main) {
		p.restart()
	}
	net.cut = 0
	p.resync(1)
	net.run()
	require.Equal(t, p.tracks[Main].last, net.at(1).peers[2].held[Main])
	require.Zero(t, p.Unconfirmed())
}

func TestOfTwoCopiesTheOneThatFewerHaveHeardStops(t *testing.T) {
	net := newNetwork(t, four, 1)
	net.at(2).share(Logs)
	first, copied := net.at(2), &process{net: net, id: 2}
	net.processes[1] = copied
	copied.startOn(first.backup())
	net.run()
	require.Zero(t, copied.Unconfirmed(), "nothing is lost yet")

	net.processes[1], net.cut = first, messages.SetOf(4)
	first.share(Logs)
	net.processes[1], net.cut = copied, 0
	copied.share(Logs)
	require.Equal(t, messages.SetOf(1, 3), copied.Disputing())
	require.True(t, copied.Forgotten())
}

func TestHowManyPeersItTakes(t *testing.T) {
	for c, enough := range map[messages.Committee]messages.ID{{N: 2}: 1, {N: 3}: 2, {N: 7}: 2, four: 2, {N: 7, T: 2}: 3, {N: 64, T: 21}: 22} {
		w := New(c, 1, 1)
		for _, nobody := range []messages.ID{0, 1, messages.ID(c.N + 1), 255} {
			w.Take(nobody, lie)
			w.Nudged(nobody, wire.Level)
			w.Resync(nobody)
			require.False(t, w.Due(nobody))
		}
		for peer := messages.ID(2); peer <= enough+1; peer++ {
			require.False(t, w.Forgotten(), "%v", c)
			w.Take(peer, lie)
			w.Take(peer, lie)
		}
		require.True(t, w.Forgotten(), "%v", c)
	}
	require.False(t, New(messages.CommitteeOf(1), 1, 1).Forgotten())
}

func TestALiarsStampsReachNobodyElsesMarks(t *testing.T) {
	for seed := range uint64(50) {
		net := newNetwork(t, four, seed)
		for range 200 {
			// The liar mixes what it has truly been told with small numbers.
			known := net.at(4).peers[1+net.random.IntN(3)].held[net.random.IntN(2)]
			life := func() wire.Life { return []wire.Life{0, 1, known.Life}[net.random.IntN(3)] }
			mark := func() wire.Mark { return wire.Mark{Count: net.random.Uint64N(known.Count + 3), Life: max(life(), 1)} }
			marks := func() wire.Marks { return wire.Marks{mark(), mark()} }
			s := wire.Stamp{Reached: marks(), Follows: marks(), Held: marks(), Ask: life(), Answer: life()}
			net.deliver(letter{from: 4, to: messages.ID(1 + net.random.IntN(3)), stamp: &s})
			net.shake(3)
			for _, p := range net.processes[:3] {
				require.Zero(t, p.Disputing().Without(4), "seed %d", seed)
			}
		}
	}
}

func TestOnlyAnAnswerToThisLifeConfirms(t *testing.T) {
	w := New(four, 1, 7)
	require.Equal(t, messages.SetOf(2, 3, 4), w.Unconfirmed())
	w.Take(2, wire.Stamp{})
	w.Stamp(2)
	w.Take(2, wire.Stamp{Answer: 6})
	require.Equal(t, messages.SetOf(2, 3, 4), w.Unconfirmed())
	require.True(t, w.Due(2), "it asks again")

	w.Take(2, wire.Stamp{Answer: 7})
	w.Take(3, wire.Stamp{Answer: 7, Held: lie.Held})
	w.Nudged(4, wire.StampLevel)
	require.Equal(t, messages.SetOf(3, 4), w.Unconfirmed())
	require.Equal(t, messages.SetOf(3), w.Disputing())
}

func TestAnOlderPeerIsSentNothingAndNotWaitedFor(t *testing.T) {
	w := New(four, 1, 7)
	w.Nudged(2, wire.StampLevel-1)
	w.Commit(Main, disk{}.put)
	for peer := range w.others.All() {
		w.Resync(peer)
		_, wanted := w.Stamp(peer)
		require.False(t, wanted || w.Due(peer))
	}
	require.Equal(t, messages.SetOf(3, 4), w.Unconfirmed())
}

func TestAProcessWithNoJournalIsOnlyAWitness(t *testing.T) {
	w, reached := New(four, 1, 0), wire.Marks{{Count: 3, Life: 5}}
	w.Take(2, wire.Stamp{Reached: reached, Ask: 5, Held: lie.Held})
	w.Take(3, lie)
	s, _ := w.Stamp(2)
	require.Equal(t, wire.Stamp{Held: reached, Answer: 5}, s)
	require.False(t, w.Forgotten())
	require.Zero(t, w.Unconfirmed())
}

func TestUnderLoadAStampIsOneMarkAndNeedsNoPacket(t *testing.T) {
	net := newNetwork(t, four, 1)
	p := net.at(2)
	p.share(Main)
	p.share(Logs)
	p.share(Logs)
	p.Commit(Logs, p.disk.put)
	s, _ := p.Stamp(1)
	require.Equal(t, wire.Stamp{Reached: wire.Marks{Logs: {Count: 3, Life: p.life}}}, s)
	_, again := p.Stamp(1)
	require.False(t, again)
	net.at(1).Take(2, s)
	require.False(t, net.at(1).Due(2))
}

func TestOnlySoManyLivesAreListed(t *testing.T) {
	var h history
	for life := range wire.Life(maxLives + 1) {
		h.add(life + 1)
	}
	found := func(count uint64, life wire.Life) bool {
		_, ok := h.find(wire.Mark{Count: count, Life: life})
		return ok
	}
	require.True(t, found(1, 1))
	require.False(t, found(1, 2))
	h.add(maxLives + 2)
	require.Len(t, h.past, maxLives)
	require.True(t, found(1, 1) && found(1, 2), "it is too old to tell")
	require.True(t, found(2, 2) && found(maxLives+2, maxLives+2))
	require.False(t, found(2, 3) || found(maxLives+3, maxLives+2))
}

func TestTheRecordsStayAsTheyAre(t *testing.T) {
	c, d := messages.CommitteeOf(2), disk{}
	w := New(c, 1, 0xa)
	w.Commit(Main, d.put)
	w.Commit(Logs, d.put)
	w = New(c, 1, 0xb)
	require.NoError(t, w.Load(d.get))
	w.Take(2, wire.Stamp{Reached: wire.Marks{Logs: {Count: 300, Life: 0xc}}})
	w.Commit(Logs, d.put)
	const zeros = "\x00\x00\x00\x00\x00\x00\x00"
	require.Equal(t, disk{
		"~h":         []byte("\x01\x01" + zeros + "\x0a\x02\x00\x00"),
		"\x7f\x00~h": []byte("\x01\x02" + zeros + "\x0b\x02\x00\xac\x02" + zeros + "\x0c"),
		"\x7f\x00~l": []byte("\x01\x00\x01" + zeros + "\x0a"),
	}, d)
	for track := range w.tracks {
		require.Equal(t, Track(track), TrackOf(keyHead[track]))
		require.Equal(t, Track(track), TrackOf(keyLives[track]))
	}
	restored := New(c, 1, 0xd)
	require.NoError(t, restored.Load(d.get))
	require.Equal(t, w.tracks, restored.tracks)
	require.Equal(t, w.peers[2].held, restored.peers[2].held)

	for want, damage := range map[string]disk{
		"its format is 2":    {keyHead[Main]: {2}},
		"ends in the middle": {keyHead[Logs]: {1, 1, 0}},
		"process 65":         {keyHead[Main]: {1, 0, 65, 0, 0}},
		"out of order":       {keyLives[Main]: []byte("\x01\x01\x01" + zeros + "\x0a")},
		"too long":           {keyVerdict: {1, 6, 0}},
		"members {2,3}":      {keyVerdict: {1, 6}},
		"an earlier run":     {keyVerdict: {1, 0}},
	} {
		damaged := maps.Clone(d)
		maps.Copy(damaged, damage)
		require.ErrorContains(t, New(c, 1, 1).Load(damaged.get), want)
	}
	require.ErrorIs(t, w.Load(func(string) ([]byte, error) { return nil, errors.ErrUnsupported }), errors.ErrUnsupported)
}
