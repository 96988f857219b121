package member

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/messages"
)

func TestADeadMemberIsReplacedUnderLoad(t *testing.T) {
	c, old := newCouncil(t, Plan{Members: 4}, true)
	live, newcomer := old[:3], c.keygen(4)
	c.start(live...)
	stop, followed := c.load(live...), c.follow(live[0])
	before, err := live[0].api.Status(t.Context())
	require.NoError(t, err)
	retried, err := c.put(live[0], "retried", 2)
	require.NoError(t, err)

	members := append(slices.Clone(live), newcomer)
	f := c.next(members...)
	_, err = newcomer.api.Append(t.Context(), "", nil)
	require.ErrorIs(t, err, client.ErrNotReady)
	c.approve(f, live...)
	c.awaitEra(f, members...)
	c.load(newcomer)()
	stop()

	again, err := c.put(newcomer, "retried", 2)
	require.NoError(t, err)
	require.Equal(t, retried, again, "retry keys go on")
	log := c.check(members...)
	require.Equal(t, log, followed(messages.Index(len(log))), "no follower is cut off")
	after, err := newcomer.api.Status(t.Context())
	require.NoError(t, err)
	require.Equal(t, before.Cluster, after.Cluster)

	// The newcomer now makes the quorum, and all of it outlives a restart.
	c.halt(members...)
	c.start(members[1:]...)
	c.load(members[1:]...)()
	c.check(members[1:]...)
	c.requireBlameless()
}

func TestALiveMemberGetsANewKey(t *testing.T) {
	c, old := newCouncil(t, Plan{Members: 4}, true)
	c.start(old...)
	stop := c.load(old...)
	members := []*seat{old[0], c.keygen(2), old[2], old[3]}
	c.change([]*seat{old[0], old[2], old[3]}, members...)
	stop()
	require.ErrorIs(t, old[1].replica.Read(t.Context(), func() {}), client.ErrLeft)
	c.dismiss(old[1])
	c.load(members[1])()
	c.check(members...)
	c.requireBlameless()
}

func TestFourFiveSevenFour(t *testing.T) {
	c, members := newCouncil(t, Plan{Members: 4}, false)
	c.start(members...)
	stop, followed := c.load(members[1]), c.follow(members[1])
	c.change(members[:3], append(members, c.keygen(9))...)
	members = slices.Clone(c.all)
	c.change(members[1:], append(members, c.keygen(70), c.keygen(255))...)
	members = slices.Clone(c.all)
	stopHigh := c.load(members[6])
	stayers := []*seat{members[1], members[4], members[5], members[6]}
	c.change(append([]*seat{members[0]}, stayers...), stayers...)
	c.dismiss(members[0], members[2], members[3])
	stop()
	stopHigh()
	log := c.check(stayers...)
	require.Equal(t, log, followed(messages.Index(len(log))))

	status, err := members[6].api.Status(t.Context())
	require.NoError(t, err)
	var ids []messages.ID
	for _, p := range status.Peers {
		ids = append(ids, p.ID)
	}
	for _, o := range status.Origins {
		ids = append(ids, o.ID)
	}
	require.Equal(t, "255 [2 9 70 2 9 70 255] [2 9 70 255] {2,9}", fmt.Sprint(status.ID, ids, status.Era.Members, status.Log.Members|messages.SetOf(2, 9)))
	c.requireBlameless()
}

func TestOneMemberBecomesFour(t *testing.T) {
	c, one := newCouncil(t, Plan{Members: 1}, true)
	c.start(one...)
	stop := c.load(one...)
	c.change(one, one[0], c.keygen(2), c.keygen(3), c.keygen(4))
	stop()
	c.halt(one...)
	c.load(c.all[1])()
	c.check(c.all[1:]...)
}

func TestFourWhollyNewMembers(t *testing.T) {
	c, old := newCouncil(t, Plan{Members: 4}, true)
	c.start(old...)
	stop := c.load(old[0], old[3])
	members := []*seat{c.keygen(5), c.keygen(6), c.keygen(7), c.keygen(8)}
	f := c.next(members...)
	c.approve(f, old[:3]...)
	c.eventually("the era ends", func() bool { return old[0].Standing().Era == 2 })
	stop()
	c.dismiss(old...)
	c.awaitEra(f, members...)
	c.load(members[0])()
	c.check(members...)
	c.requireBlameless()
}
