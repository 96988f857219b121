package change

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
)

func TestAClusterThatNeverChangesIsSilentAndStoresNothing(t *testing.T) {
	for _, n := range newWorld(t, 4).nodes {
		require.Empty(t, n.Calls())
		require.Nil(t, n.Unsaved())
	}
}

func TestADeadMemberIsReplacedAndLearnsOfItLater(t *testing.T) {
	w := newWorld(t, 4)
	a, b, c, dead := w.nodes[0], w.nodes[1], w.nodes[2], w.nodes[3]
	dead.down = true
	f := w.next(a, b, c, w.keygen(4))
	w.approve(f, a, b)
	w.run()
	require.Empty(t, w.ends, "two approvals are not n−t")
	w.change(f, c)
	require.Equal(t, []Role{Member, Member, Member, Member, Member}, w.roles())
	require.EqualValues(t, 2, w.nodes[4].Begun())

	w.start(dead, dead.file)
	w.run()
	require.Equal(t, Left, dead.Role())
	w.start(dead, dead.file)
	require.Equal(t, Left, dead.Role())
	for _, n := range w.nodes {
		require.Empty(t, n.Calls())
	}
	require.ErrorIs(t, a.Approve(f), clusterfile.ErrStale)
}

func TestALoneMemberHasItsCertificateAgainAfterARestart(t *testing.T) {
	w := newWorld(t, 1)
	alone := w.nodes[0]
	require.NoError(t, alone.Approve(w.next(alone)))
	certificate := alone.Certificate()
	require.NotNil(t, certificate)
	alone.disk = alone.Unsaved()
	w.start(alone, alone.file)
	require.Equal(t, certificate, alone.Certificate())
}

func TestALeaverGoesOnAskingThoseThatHaveReported(t *testing.T) {
	w := newWorld(t, 4)
	a, b, c, leaver := w.nodes[0], w.nodes[1], w.nodes[2], w.nodes[3]
	leaver.down = true
	w.change(w.next(a, b, c), a, b, c)
	c.down, leaver.down = true, false
	w.run()
	require.Equal(t, Leaver, leaver.Role(), "it has not heard the third report")
	c.down, leaver.down = false, true
	w.change(w.next(a, b), a, b, c)
	c.down, leaver.down = true, false
	w.run()
	require.Equal(t, Left, leaver.Role())
}

// Its peers may move on twice, and then neither have the checkpoint nor call it.
func TestAMemberGoesOnAskingUntilItHasBegunItsEra(t *testing.T) {
	w := newWorld(t, 4)
	a, late := w.nodes[0], w.nodes[3]
	late.down = true
	w.change(w.next(w.nodes...), w.nodes[:3]...)
	require.NoError(t, a.Hear(late.entry.Key, late.Word(a.entry.Key)))
	require.NoError(t, late.Hear(a.entry.Key, a.Word(late.entry.Key)))
	require.Equal(t, Joining, late.Role())
	for _, c := range late.Calls() {
		late.Delivered(c.To.Key, c.Word)
	}
	require.Len(t, late.Calls(), 3)
	late.Begin(2)
	require.Empty(t, late.Calls())
}

func TestAnApprovalIsHeldUntilTheNewCommitteeHasTheFile(t *testing.T) {
	w := newWorld(t, 1)
	old, b, c := w.nodes[0], w.keygen(2), w.keygen(3)
	f := w.next(old, b, c, w.keygen(4))
	w.nodes[3].down, c.down = true, true
	w.approve(f, old)
	w.run()
	require.Equal(t, []Approval{{File: f.Digest(), Own: true, Held: true, Signers: []messages.ID{}, Missing: []messages.ID{3, 4}, Spare: 1}}, old.Standing().Approvals)
	require.NoError(t, old.Withdraw(f.Digest()))
	c.down = false
	w.run()
	require.Empty(t, w.ends)
	w.change(f, old)
	require.Equal(t, []Role{Member, Member, Member, Newcomer}, w.roles())
}

func TestAReleasedApprovalStandsAndIsGoodForOneEra(t *testing.T) {
	w := newWorld(t, 4)
	a, b, c := w.nodes[0], w.nodes[1], w.nodes[2]
	f := w.next(a, b, c, w.keygen(5))
	w.approve(f, a, b)
	w.run()
	w.start(a, a.file)
	require.ErrorContains(t, a.Withdraw(f.Digest()), "stands until the era ends")
	replayed := a.wordFor(b.entry.Key)

	w.change(w.next(w.nodes[:4]...), a, b, c)
	require.Equal(t, Newcomer, w.nodes[4].Role())
	replayed.era = 2
	require.ErrorContains(t, b.Hear(a.entry.Key, replayed.encode()), "it would end era 1")
	require.Empty(t, b.Standing().Approvals)
}

func TestALeaverGetsNoHandoverPastItsEraAndANewcomerGetsAll(t *testing.T) {
	w := newWorld(t, 4)
	members, leaver, sleeper := slices.Clone(w.nodes), w.nodes[3], w.nodes[2]
	leaver.down = true
	members[3] = w.keygen(5)
	w.change(w.next(members...), members[:3]...)
	sleeper.down = true
	for range 3 {
		w.change(w.next(members...), members[0], members[1], members[3])
	}
	sleeper.down = false
	late := w.keygen(6)
	f := w.next(append(members, late)...)
	require.Empty(t, members[0].wordFor(late.entry.Key).earlier)
	w.run()
	w.change(f, members...)
	require.Equal(t, members[0].Chain().Committees(), late.Chain().Committees())
	require.EqualValues(t, 6, sleeper.Begun())

	members[1].down, members[2].down, members[3].down = true, true, true
	w.start(leaver, leaver.file)
	leaver.Doubt(members[0].entry.Key)
	w.run()
	require.Equal(t, Left, leaver.Role(), "one member's certificate is proof")
	require.EqualValues(t, 2, leaver.Latest())
	require.Empty(t, members[0].wordFor(leaver.entry.Key).later)
}

func TestForgeriesChangeNothing(t *testing.T) {
	w := newWorld(t, 4)
	a, liar := w.nodes[0], w.nodes[3]
	f := w.next(w.nodes...)
	a.down = true
	w.change(f, w.nodes[1:]...)
	good := liar.steps[0]
	alone := good
	alone.handover = notes.Sign(good.handover.Statement, liar.signer())
	other := newWorld(t, 1)
	other.change(other.next(other.nodes...), other.nodes...)
	theirs := notes.Sign(a.committee().Approval(f.Digest()), notes.Signer{ID: 2, Key: liar.key}).Text()

	for want, forged := range map[string]word{
		"too few members":  {from: 1, later: []rawStep{alone.raw()}},
		"does not follow":  {from: 1, later: []rawStep{other.nodes[0].steps[0].raw()}},
		"does not lead":    {to: 1, earlier: []rawStep{good.raw()}},
		"bad approval":     {era: 1, approvals: [][]byte{theirs}},
		"of the era's end": {era: 1, end: theirs},
		"count of files":   {has: make([]notes.Digest, MaxApprovals+2)},
	} {
		require.ErrorContains(t, a.Hear(liar.entry.Key, forged.encode()), want)
		_, _ = a.HearStranger(forged.encode())
		require.Nil(t, a.Unsaved())
	}
	require.ErrorIs(t, a.Hear(Key{1}, word{}.encode()), ErrStranger)
	whole := word{from: 1, later: []rawStep{good.raw()}}.encode()
	for cut := range whole {
		require.Error(t, a.Hear(liar.entry.Key, whole[:cut]))
	}
	require.NoError(t, a.Hear(liar.entry.Key, whole))
	require.Equal(t, Joining, a.Role())

	saved := a.Unsaved()
	saved[len(saved)/2]++
	_, err := New(a.key, a.file, saved)
	require.ErrorContains(t, err, "damaged")
}

func TestTwoFilesAtOnceHaveOneSuccessorWhateverIsLostOrRestarted(t *testing.T) {
	for seed := range uint64(12) {
		r, w := rand.New(rand.NewPCG(seed, 0)), newWorld(t, 4)
		old := slices.Clone(w.nodes)
		files := []clusterfile.File{w.next(old[0], old[1], old[2], w.keygen(5)), w.next(w.keygen(6), w.keygen(7))}
		for _, n := range old {
			w.approve(files[r.IntN(2)], n)
			w.approve(files[seed%2], n)
		}
		var late []func()
		for range 60 {
			n := w.nodes[r.IntN(len(w.nodes))]
			if calls := n.Calls(); r.IntN(6) == 0 {
				w.start(n, n.file)
			} else if len(calls) > 0 {
				c := calls[r.IntN(len(calls))]
				w.call(n, c, r.IntN(2) == 0)
				late = append(late, func() { w.call(n, c, false) })
				late[r.IntN(len(late))]()
			}
		}
		w.run()
		winner := old[0].committee()
		require.EqualValues(t, 2, winner.Era)
		for i, n := range w.nodes {
			want := map[bool]Role{true: Left, false: Newcomer}[i < 4]
			if _, named := winner.Find(n.entry.Key); named {
				want = Member
				require.Equal(t, winner, n.committee())
			}
			require.Equal(t, want, n.Role(), "seed %d, node %d", seed, i)
		}
	}
}

func TestAWordKeepsItsFormat(t *testing.T) {
	w := word{
		first: 1, era: 2, reported: 3, from: 4, to: 5, has: []notes.Digest{{6}}, approvals: [][]byte{[]byte("a")}, end: []byte("e"),
		later: []rawStep{{[]byte("h"), []byte("c")}}, earlier: []rawStep{{[]byte("H"), []byte("C")}}, sequel: []byte("s"),
	}
	text := "\x01\x01\x02\x03\x04\x05\x01\x20\x06" + string(make([]byte, 31)) + "\x01\x01a\x01e\x01\x01h\x01c\x01\x01H\x01C\x01s"
	require.Equal(t, text, string(w.encode()))
	decoded, err := decodeWord([]byte(text))
	require.NoError(t, err)
	require.Equal(t, w, decoded)
}

func TestAnEraIsExpectedByThoseWithItsFileAndOnTheWordOfTPlusOne(t *testing.T) {
	w := newWorld(t, 4)
	expected := func() (eras []uint64) {
		w.run()
		for _, n := range w.nodes {
			eras = append(eras, n.Expected())
		}
		return eras
	}
	f := w.next(w.nodes[0], w.nodes[1], w.nodes[2], w.keygen(5))
	w.approve(f, w.nodes[0])
	require.Equal(t, []uint64{2, 0, 0, 0, 2}, expected())
	w.approve(f, w.nodes[1])
	require.Equal(t, []uint64{2, 2, 2, 2, 2}, expected())
	w.approve(f, w.nodes[2])
	require.Equal(t, []uint64{0, 0, 0, 0, 0}, expected())
}
