package flow

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

var (
	four = messages.CommitteeOf(4)
	x    = messages.Scope{Kind: messages.KindAgreement, Name: "x"}
)

// release empties process 1's post, and returns what it had for one peer.
func release(t *testing.T, post *Post, peer messages.ID) (packets []wire.Packet) {
	post.Release(func(m Outgoing) {
		if m.To == peer {
			var p wire.Packet
			require.NoError(t, p.Decode(four, 1, peer, m.Data))
			packets = append(packets, p)
		}
	})
	return packets
}

func TestAPeerIsSentOnlyWhatItHasShownThatItUnderstands(t *testing.T) {
	post := NewPost(four, 1)
	sent := func(kind messages.Kind) (count int) {
		post.Tell(2, wire.Packet{Scope: messages.Scope{Kind: kind, Name: "x"}, Notice: wire.Called})
		post.Release(func(Outgoing) { count++ })
		return count
	}
	require.False(t, post.Understands(2, 1))
	require.True(t, post.Understands(3, wire.Level))
	assert.Equal(t, 1, sent(messages.KindAgreement))
	assert.Zero(t, sent(messages.KindLog))

	require.True(t, post.Understands(2, 2))
	require.False(t, post.Understands(2, 2), "which is no news")
	assert.Equal(t, 1, sent(messages.KindLog))
	assert.Equal(t, 2, post.Level(2))

	require.True(t, post.Understands(2, 1<<40))
	assert.Equal(t, wire.Level, post.Level(2))
}

func TestADecidedReplacesPrivateMailAndRetiringDropsTheRelays(t *testing.T) {
	post, o := NewPost(four, 1), new(Outbox)
	o.Init(post, x, 4)
	relay, decided := wire.Relay{Origin: 1, Seq: 1, Phase: wire.Send, Payload: []byte("b")}, wire.Decided{Outcome: []byte{1}}
	o.Relay(relay)
	o.Send(2, wire.Private{Kind: wire.Rows, Session: wire.Session{Sharing: wire.Sharing{Round: 1, Dealer: 1}}, Data: []byte("rows")})
	o.Flush(wire.Called)
	o.Announce(decided)
	o.Flush(wire.Called)
	require.Empty(t, release(t, post, 2))

	o.Join(messages.SetOf(2))
	o.Flush(wire.Called)
	assert.Equal(t, []wire.Packet{{Scope: x, Relays: []wire.Relay{relay}, Decided: []wire.Decided{decided}}}, release(t, post, 2))

	o.Retire(0)
	o.Join(messages.SetOf(3))
	o.Flush(wire.Called)
	assert.Equal(t, []wire.Packet{{Scope: x, Decided: []wire.Decided{decided}}}, release(t, post, 3))
}

func TestAGreetingWaitsUntilItHasAForm(t *testing.T) {
	post, o := NewPost(four, 1), new(Outbox)
	o.Init(post, x, 4)
	o.Greet(messages.SetOf(2))
	o.Flush(0)
	require.Empty(t, release(t, post, 2))
	o.Flush(wire.Joined)
	o.Flush(wire.Joined)
	assert.Equal(t, []wire.Packet{{Scope: x, Notice: wire.Joined}}, release(t, post, 2))
}

func TestTheLobbyReturnsWhoHadGreeted(t *testing.T) {
	l := NewLobby(four)
	require.Equal(t, Wait, admission(l.Greet(2, x, false)))
	require.Equal(t, Wait, admission(l.Greet(2, x, false)))
	require.Equal(t, Join, admission(l.Greet(4, x, false)))
	greeted, invited := l.Withdraw(x, four.Everyone())
	assert.Equal(t, messages.SetOf(2, 4), greeted)
	assert.Zero(t, invited)
	assert.Equal(t, JoinOnOne, admission(l.Greet(3, x, true)), "nothing of the name was left")
}

// unopened is a process that has no scope open, and wants any.
type unopened struct {
	Names
	joined []messages.Scope
}

func (*unopened) Regreet(messages.Scope, messages.ID) bool { return false }
func (*unopened) RegreetAll(messages.ID)                   {}
func (*unopened) DropGreetings(messages.ID)                {}
func (*unopened) Wanted(messages.Scope) bool               { return true }
func (u *unopened) Join(id messages.Scope)                 { u.joined = append(u.joined, id) }

func TestAPositionMovesOnlyOnceItsWholePageHasEnded(t *testing.T) {
	post, names, y := NewPost(four, 1), new(unopened), messages.Scope{Kind: messages.KindValue, Name: "y"}
	c := NewCatchUp(post, names)
	c.Restore([]uint64{0, 7, 0, 0})
	c.Resume(2)
	require.Equal(t, []wire.Packet{{CatchUp: &wire.CatchUp{Step: wire.Resume, Skip: 7}}}, release(t, post, 2))
	require.False(t, c.Take(2, &wire.CatchUp{Step: wire.Page, Skip: 7, Names: []messages.Scope{x, y}}))
	c.Known(3, y)
	require.Equal(t, []messages.Scope{y}, names.joined)

	require.False(t, c.Ended(y))
	require.Equal(t, []uint64{0, 7, 0, 0}, c.Positions())
	require.True(t, c.Ended(x))
	assert.Equal(t, []uint64{0, 9, 0, 0}, c.Positions())
	assert.Equal(t, []wire.Packet{{CatchUp: &wire.CatchUp{Step: wire.NextPage, Skip: 9}}}, release(t, post, 2))
}

func admission(a Admission, _ []messages.Scope) Admission { return a }
