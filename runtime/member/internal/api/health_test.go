package api

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
	"github.com/shunbft/shun/runtime/member/internal/stall"
	"github.com/shunbft/shun/runtime/transport"
)

// patient is member 1 of 4, whose peers and view of itself a test makes up.
type patient struct {
	*server
	peers []transport.PeerStatus
	node  messages.Status
	log   client.LogStatus
}

func newPatient(t *testing.T) *patient {
	node, err := runtime.NewNode(nil, 1, 4, new(runtime.MemoryNetwork).Link(1))
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, node.Close()) })
	log, err := NewLog(t.Context(), node)
	require.NoError(t, err)
	p := &patient{log: client.LogStatus{Members: messages.SetOf(1, 2, 3, 4)}}
	for id := range messages.SetOf(2, 3, 4).All() {
		p.peers = append(p.peers, transport.PeerStatus{ID: id, Connected: true, Version: "v1"})
	}
	p.server = NewHandler(Backend{
		Node: node, Log: log, Peers: func() []transport.PeerStatus { return p.peers }, DroppedLines: func() uint64 { return 12 },
		Cluster: transport.Cluster{Committee: messages.CommitteeOf(4), Members: make([]transport.Member, 4)},
	}, "secret", NewMetrics()).(*server)
	synctest.Wait()
	p.observer.ask = func(context.Context) (messages.Status, *client.LogStatus, error) { return p.node, &p.log, nil }
	time.Sleep(recent)
	return p
}

func (p *patient) expect(t *testing.T, path string, status int, parts ...string) {
	t.Helper()
	request, answer := httptest.NewRequestWithContext(t.Context(), http.MethodGet, path, nil), httptest.NewRecorder()
	if !strings.HasSuffix(path, "z") {
		request.Header.Set("Authorization", "Bearer secret")
	}
	p.ServeHTTP(answer, request)
	assert.Equal(t, status, answer.Code, path)
	for _, part := range parts {
		assert.Contains(t, answer.Body.String(), part)
	}
}

func TestReadyTakesAQuorumThatTheNodeIsLevelWith(t *testing.T) {
	for name, c := range map[string]struct {
		change  func(*patient)
		problem string
	}{
		"level":                     {func(*patient) {}, ""},
		"one peer away":             {func(p *patient) { p.peers[0].Connected = false }, ""},
		"a liar":                    {func(p *patient) { p.node.Ahead, p.log.Members = messages.SetOf(4), messages.SetOf(1, 2, 3) }, ""},
		"peers that have no log":    {func(p *patient) { p.log.Members, p.peers[0].Version, p.peers[1].Version = 0, "", "" }, ""},
		"an epoch under way":        {func(p *patient) { p.node.Logs = []messages.LogStatus{{Behind: 900, EpochsBehind: maxEpochsBehind}} }, ""},
		"two peers away":            {func(p *patient) { p.peers = p.peers[:1] }, "it takes 3 connected members, and there are 2"},
		"names behind":              {func(p *patient) { p.node.Ahead, p.node.Behind = messages.SetOf(2, 3), 700 }, "it is catching up, and is at least 700 names behind"},
		"level with a liar only":    {func(p *patient) { p.peers[0].Connected, p.node.Ahead = false, messages.SetOf(3) }, "it is catching up, and has yet to hear"},
		"no word of the peers' log": {func(p *patient) { p.log.Members = messages.SetOf(1, 4) }, "it is catching up, and has yet to hear"},
		"log behind":                {func(p *patient) { p.node.Logs = []messages.LogStatus{{Behind: 9, EpochsBehind: maxEpochsBehind + 1}} }, "it is catching up, and its log is 9 entries behind"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				p := newPatient(t)
				c.change(p)
				p.expect(t, pathHealth, 200)
				if c.problem == "" {
					p.expect(t, pathReady, 200)
					p.expect(t, pathValue+"?name=x", 404, `is undecided"}`)
					p.expect(t, pathStatus, 200, `"ready":true,"catching_up":false`, `"dropped_lines":12`)
					p.expect(t, pathMetrics, 200, "shun_ready 1", "shun_catching_up 0", "shun_dropped_log_lines_total 12")
					return
				}
				p.expect(t, pathReady, 503, `"code":"not_ready"`, c.problem)
				p.expect(t, pathValue+"?name=x", 404, `"code":"undecided"`, "may be behind: "+c.problem, `"behind":true`)
				p.expect(t, pathStatus, 200, `"ready":false,"problem":"`+c.problem)
				p.expect(t, pathMetrics, 200, "shun_ready 0")
				if strings.Contains(c.problem, "catching up") {
					p.expect(t, pathStatus, 200, `"catching_up":true`)
					p.expect(t, pathMetrics, 200, "shun_catching_up 1")
				}
			})
		})
	}
}

func TestAFewMissingNamesLeaveANodeReadyButAreAdmitted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPatient(t)
		p.node.Behind = 3
		p.expect(t, pathReady, 200)
		p.expect(t, pathValue+"?name=x", 404, "it has yet to fetch 3 names")
		p.expect(t, pathStatus, 200, `"names_behind":3`, `"version":"v1"`)
		p.expect(t, pathMetrics, 200, "shun_behind_names 3", `shun_peer_build_info{peer="2",version="v1"} 1`, `shun_build_info{version="devel"} 1`)
	})
}

func TestStalledCommitFailsHealthAndHangsNoReport(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, start, disk := newPatient(t), time.Now(), make(chan struct{})
		p.log.Last = 41
		p.expect(t, pathStatus, 200)
		synctest.Wait()
		var questions atomic.Int64
		answer := p.observer.ask
		p.observer.ask = func(ctx context.Context) (messages.Status, *client.LogStatus, error) {
			questions.Add(1)
			<-disk
			return answer(ctx)
		}
		p.Store = func() stall.Call { return stall.Call{Operation: stall.Commit, Age: time.Since(start)} }

		p.expect(t, pathStatus, 200, `"last":41`, `"stale_seconds":5`, `"ready":false`)
		p.expect(t, pathHealth, 200)
		time.Sleep(30*time.Second - maxLook)
		p.expect(t, pathHealth, 503, `"code":"stalled"`, "a commit has not returned for 30s")
		p.expect(t, pathReady, 503, `"code":"stalled"`)
		p.expect(t, pathStatus, 200, `"stale_seconds":30`, "a commit has not returned")
		p.expect(t, pathMetrics, 200, `shun_store_stalled{operation="commit"} 1`, "shun_store_call_seconds 30", "shun_log_last_index 41")
		require.Equal(t, 30*time.Second, time.Since(start), "a known stall is not waited for")
		require.EqualValues(t, 1, questions.Load())

		p.Store = func() stall.Call { return stall.Call{} }
		close(disk)
		p.expect(t, pathHealth, 200)
		p.expect(t, pathReady, 200)
	})
}
