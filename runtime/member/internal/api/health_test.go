package api

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/stall"
	"github.com/shunbft/shun/runtime/transport"
)

// patient is member 1 of 4, whose peers and view of itself a test makes up.
type patient struct {
	*lone
	server http.Handler
	node   messages.Status
	mu     sync.Mutex // guards log while the server's timer asks
	log    messages.LogStatus
	// delay is called at each question.
	delay func()
}

func newPatient(t *testing.T) *patient {
	p := &patient{lone: newLone(t, 4), log: messages.LogStatus{Peers: messages.SetOf(2, 3, 4)}, delay: func() {}}
	p.node.Self, p.node.Committee = 1, messages.CommitteeOf(4)
	for i := range p.peers {
		p.peers[i] = transport.PeerStatus{ID: p.peers[i].ID, Connected: true, Version: "v1"}
	}
	p.server = NewHandler(Backend{Node: p, Tokens: lookup, DroppedLines: func() uint64 { return 12 }}, NewMetrics())
	time.Sleep(recent)
	synctest.Wait()
	return p
}

func (p *patient) Status(context.Context) (messages.Status, error) {
	p.delay()
	p.mu.Lock()
	defer p.mu.Unlock()
	status := p.node
	status.Logs = []messages.LogStatus{p.log}
	return status, nil
}

func (p *patient) expect(t *testing.T, path string, status int, parts ...string) {
	t.Helper()
	request, answer := httptest.NewRequestWithContext(t.Context(), http.MethodGet, path, nil), httptest.NewRecorder()
	if !strings.HasSuffix(path, "z") {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	p.server.ServeHTTP(answer, request)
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
		"a liar":                    {func(p *patient) { p.node.Ahead, p.log.Peers = messages.SetOf(4), messages.SetOf(1, 2, 3) }, ""},
		"peers that have no log":    {func(p *patient) { p.log.Peers, p.peers[0].Version, p.peers[1].Version = 0, "", "" }, ""},
		"an epoch under way":        {func(p *patient) { p.log.Behind, p.log.EpochsBehind = 900, maxEpochsBehind }, ""},
		"one of another log":        {func(p *patient) { p.log.OtherStart = messages.SetOf(4) }, ""},
		"two of another log":        {func(p *patient) { p.log.OtherStart = messages.SetOf(3, 4) }, "members {3,4} have a log with another start"},
		"one does not confirm":      {func(p *patient) { p.node.Unconfirmed = messages.SetOf(4) }, ""},
		"two do not confirm":        {func(p *patient) { p.node.Unconfirmed = messages.SetOf(3, 4) }, "its peers have yet to confirm"},
		"two peers away":            {func(p *patient) { p.peers = p.peers[:1] }, "it takes 3 connected members, and there are 2"},
		"names behind":              {func(p *patient) { p.node.Ahead, p.node.Behind = messages.SetOf(2, 3), 700 }, "it is catching up, and is at least 700 names behind"},
		"level with a liar only":    {func(p *patient) { p.peers[0].Connected, p.node.Ahead = false, messages.SetOf(3) }, "it is catching up, and has yet to hear"},
		"no word of the peers' log": {func(p *patient) { p.log.Peers = messages.SetOf(1, 4) }, "it is catching up, and has yet to hear"},
		"log behind":                {func(p *patient) { p.log.Behind, p.log.EpochsBehind = 9, maxEpochsBehind+1 }, "it is catching up, and its log is 9 entries behind"},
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
		p.delay = func() {
			questions.Add(1)
			<-disk
		}
		p.store = func() stall.Call { return stall.Call{Operation: stall.Commit, Age: time.Since(start)} }

		p.expect(t, pathStatus, 200, `"last":41`, `"stale_seconds":5`, `"ready":false`)
		p.expect(t, pathHealth, 200)
		time.Sleep(30*time.Second - maxLook)
		p.expect(t, pathHealth, 503, `"code":"stalled"`, "a commit has not returned for 30s")
		p.expect(t, pathReady, 503, `"code":"stalled"`)
		p.expect(t, pathStatus, 200, `"stale_seconds":30`, "a commit has not returned")
		p.expect(t, pathMetrics, 200, `shun_store_stalled{operation="commit"} 1`, "shun_store_call_seconds 30", "shun_log_last_index 41")
		require.Equal(t, 30*time.Second, time.Since(start), "a known stall is not waited for")
		require.EqualValues(t, 1, questions.Load())

		p.store = func() stall.Call { return stall.Call{} }
		close(disk)
		p.expect(t, pathHealth, 200)
		p.expect(t, pathReady, 200)
	})
}

func TestLogThatStandsStillWithWorkIsNotReady(t *testing.T) {
	for name, c := range map[string]struct {
		eachSecond func(*messages.LogStatus)
		problem    string
	}{
		"quiet":               {func(*messages.LogStatus) {}, ""},
		"entries come and go": {func(l *messages.LogStatus) { l.Waiting++; l.Origins[0].Entries++ }, ""},
		"epochs come and go":  {func(l *messages.LogStatus) { l.EpochsBehind = 1; l.Epoch++ }, ""},
		"entries only come": {
			func(l *messages.LogStatus) { l.Waiting++ },
			"its entries make no progress: 11 wait, and none was committed for 10s; it is not connected to {2}, and the log takes 3 members",
		},
		"only others' entries go": {func(l *messages.LogStatus) { l.Waiting = 1; l.Epoch++; l.Origins[2].Entries++ }, "its entries make no progress"},
		"an epoch never comes":    {func(l *messages.LogStatus) { l.EpochsBehind = 1 }, "its log makes no progress"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				p := newPatient(t)
				p.peers[0].Connected = false
				pass := func(d time.Duration) {
					for range d / time.Second {
						p.mu.Lock()
						c.eachSecond(&p.log)
						p.mu.Unlock()
						synctest.Wait()
						time.Sleep(time.Second)
						synctest.Wait()
					}
				}
				pass(maxStandstill) // with nobody asking
				p.expect(t, pathReady, 200)
				if pass(time.Second); c.problem == "" {
					p.expect(t, pathReady, 200)
					return
				}
				p.expect(t, pathReady, 503, c.problem)
				p.log.Origins[0].Entries++
				p.log.Epoch++
				p.expect(t, pathStatus, 200, `"ready":true`)
			})
		})
	}
}

func TestStatusAndMetricsTellOfSharesSkipsAndStrangers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPatient(t)
		p.log.Version, p.log.Skips, p.log.OtherStart, p.log.OtherSnapshot = 2, 5, messages.SetOf(4), messages.SetOf(3)
		p.log.Origins[1] = messages.Usage{Entries: 6, Bytes: 70}
		p.node.Disputed = messages.SetOf(2)
		p.node.Budgets = []messages.BudgetStatus{{Peer: 2, Pauses: 7, Paused: 1500 * time.Millisecond, UnbackedBytes: 8, Declined: 9}}
		p.expect(t, pathMetrics, 200, `shun_peer_pauses_total{peer="2"} 7`, `shun_peer_paused_seconds_total{peer="2"} 1.5`,
			`shun_peer_unbacked_bytes{peer="2"} 8`, `shun_peer_declined_total{peer="2"} 9`, `shun_peer_pauses_total{peer="3"} 0`)
		p.expect(t, pathStatus, 200, `"disputes":true,"version":"v1"},{"id":3`)
		p.expect(t, pathMetrics, 200, `shun_peer_disputes{peer="2"} 1`, `shun_peer_disputes{peer="3"} 0`)
		p.expect(t, pathStatus, 200, `"members":[1,2,3],"version":2,"skips":5,"other_start":[4],"other_snapshot":[3]}`,
			`"origins":[{"id":1,"entries":0,"bytes":0},{"id":2,"entries":6,"bytes":70},`)
		p.expect(t, pathMetrics, 200, "shun_log_version 2", "shun_log_skips_total 5",
			`shun_peer_other_start{peer="3"} 0`, `shun_peer_other_start{peer="4"} 1`, `shun_peer_other_snapshot{peer="3"} 1`,
			`shun_log_origin_entries_total{origin="2"} 6`, `shun_log_origin_bytes_total{origin="2"} 70`)
	})
}
