package member

import (
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/client/proof"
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
	long(t)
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
	require.Equal(t, "255 [2 9 70 2 9 70 255] [2 9 70 255] {2,9}", fmt.Sprintf("%d %d %d %v", status.ID, ids, status.Era.Members, status.Log.Members|messages.SetOf(2, 9)))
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
	long(t)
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

func TestAllFourAreReplacedInTurnAndTheFirstFileStillChecksTheLog(t *testing.T) {
	long(t)
	t.Parallel()
	c, members := newCouncil(t, Plan{Members: 4}, false)
	first, err := proof.ReadCluster(clusterFile(members[0].Site))
	require.NoError(t, err)
	c.start(members...)
	for i := range members {
		c.bulk(members[i], 300, 1)
		leaver, approvers := members[i], slices.Delete(slices.Clone(members), i, i+1)
		stop := c.load(leaver)
		members[i] = c.keygen(leaver.Site.ID)
		c.change(approvers, members...)
		stop()
		c.dismiss(leaver)
	}
	log := c.check(members...)
	for _, e := range []messages.Entry{log[0], log[700], log[len(log)-1]} {
		receipt, err := members[3].api.Receipt(t.Context(), e.Index)
		require.NoError(t, err)
		checked, err := first.CheckReceipt(receipt, e.Value)
		require.NoError(t, err)
		require.Equal(t, e.Origin, checked.Origin)
	}
	c.requireBlameless()
}

func (c *council) call(s *seat, method, path, body string) string {
	request, err := http.NewRequestWithContext(c.Context(), method, "http://"+s.api.Address+path, strings.NewReader(body))
	require.NoError(c, err)
	request.Header.Set("Authorization", "Bearer "+s.api.Token)
	response, err := s.api.Transport.RoundTrip(request)
	require.NoError(c, err)
	defer func() { _ = response.Body.Close() }()
	text, err := io.ReadAll(response.Body)
	require.NoError(c, err)
	return string(text)
}

func TestALogOfVersion1GetsATreeAndNamesKeepToTheirEra(t *testing.T) {
	t.Parallel()
	c, one := newCouncil(t, Plan{Members: 1, LogVersion: 1, PaperSharing: true}, false)
	old := one[0]
	c.start(old)
	c.call(old, http.MethodPost, "/v1/agree?name=a", "first")
	retried, err := c.put(old, "retried", 0)
	require.NoError(t, err)
	stop := c.load(old)
	c.change(one, old)
	stop()
	start := old.node.Chain().Handovers[0].Statement.Last + 1
	again, err := c.put(old, "retried", 0)
	require.NoError(t, err)
	require.Equal(t, retried, again)
	newcomer := c.keygen(99)
	for range 2 { // from the old node, and then from its journal
		c.check(old)
		require.Contains(t, c.call(old, http.MethodPost, "/v1/agree?name=a", "second"), `"value":"first"`)
		require.Regexp(t, `"closed".*give era=2`, c.call(old, http.MethodPost, "/v1/agree?name=b", "late"))
		require.Contains(t, c.call(old, http.MethodPost, "/v1/agree?name=a&era=2", "second"), `"value":"second"`)
		require.Contains(t, c.call(old, http.MethodGet, "/v1/value?name=a&era=3", ""), "not_ready")
		require.Contains(t, c.call(old, http.MethodGet, "/v1/value?name=a&era=0", ""), "invalid")
		c.halt(old)
		c.start(old)
	}

	c.change(one, newcomer)
	status, err := newcomer.api.Status(t.Context())
	require.NoError(t, err)
	require.Equal(t, []messages.Index{start, start}, []messages.Index{status.Log.First, status.Proofs.First}, "entries with no tree stay where they are")
	_, err = newcomer.api.Receipt(t.Context(), start)
	require.NoError(t, err)
	require.Contains(t, c.call(newcomer, http.MethodPost, "/v1/agree?name=a&era=3&subset=true", "third"), `"proposer":99`)
	require.Contains(t, c.call(newcomer, http.MethodGet, "/v1/value?name=a", ""), `"closed"`)
	require.Contains(t, c.call(newcomer, http.MethodGet, "/metrics", ""), "shun_era 3\n")
}

func TestAReadOfHistoryThatHasYetToComeSaysSo(t *testing.T) {
	t.Parallel()
	c, one := newCouncil(t, Plan{Members: 1}, false)
	release := make(chan struct{})
	newcomer := c.keygen(2)
	newcomer.hooks.Step = func(name string) error {
		if name == "filled" {
			select {
			case <-release:
			case <-t.Context().Done():
			}
		}
		return nil
	}
	c.start(one...)
	c.bulk(one[0], 3, 1<<19)
	c.bulk(one[0], 3, 1<<19)
	f := c.next(newcomer)
	c.approve(f, one...)
	c.eventually("it fetches", func() bool { return newcomer.Standing().Lacks > 0 })
	_, err := c.put(newcomer, "at once", 3)
	require.NoError(t, err)
	require.Regexp(t, "not_ready.*still fetching its history", c.call(newcomer, http.MethodGet, "/v1/log?from=1", ""))
	require.Equal(t, client.RoleLeaver, one[0].Standing().Role)
	close(release)
	c.dismiss(one...)
	c.check(newcomer)
}
