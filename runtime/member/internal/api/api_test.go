package api

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
	"github.com/shunbft/shun/runtime/member/internal/config"
	"github.com/shunbft/shun/runtime/member/internal/core"
	"github.com/shunbft/shun/runtime/member/internal/notary"
	"github.com/shunbft/shun/runtime/member/internal/stall"
	"github.com/shunbft/shun/runtime/member/internal/tokens"
	"github.com/shunbft/shun/runtime/transport"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const token = "the-token-of-this-test"

// lone is process 1 of n, whose peers never come. With n = 1 it decides alone; with more it never does.
type lone struct {
	*runtime.Node
	n       int
	options []runtime.LogOption
	peers   []transport.PeerStatus
	store   func() stall.Call
	// wrap stands between the API and the log.
	wrap   func(core.Log) core.Log
	opened atomic.Pointer[runtime.Log]
}

func newLone(t testing.TB, n int, options ...runtime.LogOption) *lone {
	node, err := runtime.NewNode(nil, 1, n, new(runtime.MemoryNetwork).Link(1))
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, node.Close()) })
	l := &lone{Node: node, n: n, options: options, store: func() stall.Call { return stall.Call{} }, wrap: func(log core.Log) core.Log { return log }}
	for id := range messages.CommitteeOf(n).Everyone().Without(1).All() {
		l.peers = append(l.peers, transport.PeerStatus{ID: id, Err: errors.New("away"), QueuedBytes: 7})
	}
	return l
}

func (l *lone) Peers() []transport.PeerStatus { return l.peers }
func (l *lone) Store() stall.Call             { return l.store() }

func (*lone) Proofs(context.Context) (core.Proofs, error) { return nil, notes.ErrNoTree }
func (*lone) ProofStatus() *notary.Status                 { return nil }

func (l *lone) Identity() string        { return l.Cluster().Fingerprint() }
func (l *lone) Names(uint64) core.Names { return l }
func (l *lone) Chain() notes.Chain      { return notes.Chain{First: l.Cluster().Signers()} }
func (*lone) Standing() client.Era {
	return client.Era{Era: 1, Members: []int{1}, Role: client.RoleMember, Reported: true}
}

func (l *lone) Cluster() config.Cluster {
	return config.Cluster{
		Cluster: transport.Cluster{Committee: messages.CommitteeOf(l.n), Members: make([]transport.Member, l.n)},
		Names:   map[messages.ID]config.Name{1: "one", 3: "three"},
	}
}

func (l *lone) Log(ctx context.Context) (core.Log, error) {
	if l.opened.Load() == nil {
		log, err := l.OpenLog(ctx, "log", l.options...)
		if err != nil {
			return nil, err
		}
		l.opened.Store(log)
	}
	return l.wrap(l.opened.Load()), nil
}

// lookup knows the test's token, and one named after each set of rights.
func lookup(presented string) (rights tokens.Rights, ok bool) {
	if presented == token {
		return tokens.All, true
	}
	err := rights.UnmarshalText([]byte(presented))
	return rights, err == nil
}

// fixture serves a lone node.
type fixture struct {
	api client.Node
	*server
	Node *lone
	url  string
}

func newFixture(t *testing.T, n int, options ...runtime.LogOption) fixture {
	return newTunedFixture(t, n, func(*server) {}, options...)
}

func newTunedFixture(t *testing.T, n int, tune func(*server), options ...runtime.LogOption) fixture {
	node := newLone(t, n, options...)
	handler := NewHandler(Backend{Node: node, Tokens: lookup}, NewMetrics())
	s := handler.(*server)
	s.timeouts.linger, s.values.recheck = 0, time.Hour
	tune(s)
	web := httptest.NewServer(handler)
	t.Cleanup(func() {
		require.NoError(t, node.Close())
		web.Close()
	})
	return fixture{client.Node{Address: web.Listener.Addr().String(), Token: token}, s, node, web.URL}
}

// curl sends "METHOD /path" as it stands.
func (f fixture) curl(t *testing.T, line, authorization string, body io.Reader, headers ...string) (int, string) {
	method, path, _ := strings.Cut(line, " ")
	request, err := http.NewRequestWithContext(t.Context(), method, f.url+path, body)
	require.NoError(t, err)
	request.Header.Set("Authorization", authorization)
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		request.Header.Add(name, value)
	}
	response, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	defer func() { _ = response.Body.Close() }()
	text, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	return response.StatusCode, string(text)
}

// propose starts an agreement that will wait, and returns once it does.
func (f fixture) propose(ctx context.Context, t *testing.T, name string) <-chan error {
	result := make(chan error, 1)
	go func() {
		_, err := f.api.Agree(ctx, name, []byte("v"))
		result <- err
	}()
	require.EventuallyWithT(t, func(c *assert.CollectT) {
		status, err := f.api.Status(ctx)
		require.NoError(c, err)
		assert.Contains(c, status.Open, client.Scope{Kind: "value", Text: &name, Name: []byte(name)})
	}, time.Minute, time.Millisecond)
	return result
}

func TestAnswersAsDocumented(t *testing.T) {
	f := newFixture(t, 1)
	const decision = `{"name":"a b","name_base64":"YSBi","value":"hi","value_base64":"aGk=","backed":true,"proposers":[1]}`
	const subset = `,"subset":[{"proposer":1,"value":"hi","value_base64":"aGk="}]}`
	for _, c := range []struct {
		line, body string
		status     int
		want       string
	}{
		{"GET /v1/value?name=a+b", "", 404, `"code":"undecided"`},
		{"POST /v1/agree?name=a+b", "hi", 200, decision},
		{"POST /v1/agree?name=a%20b", "hi", 200, decision},
		{"POST /v1/agree?name=a+b", "ho", 409, `"code":"conflict"`},
		{"POST /v1/close?name=a+b", "", 200, `{"name":"a b","name_base64":"YSBi"}`},
		{"GET /v1/value?name=a+b", "", 200, decision},
		{"GET /v1/value?name=a+b&wait=true&subset=false", "", 200, decision},
		{"GET /v1/value?subset=true&name=a+b", "", 200, decision[:len(decision)-1] + subset},
		{"POST /v1/agree?name=a+b&subset=true", "hi", 200, subset},
		{"POST /v1/agree?name=x&wait=true", "", 400, "nothing else but subset=true"},
		{"POST /v1/agree?name=x&subset", "", 400, `"code":"invalid"`},
		{"GET /v1/value?name=x&wait=true&wait=true", "", 400, `"code":"invalid"`},
		{"GET /v1/value?name=x&wait=true", "body", 400, "takes no body"},
		{"GET /v1/value?name=x&wait=false", "", 404, `"code":"undecided"`},
		{"POST /v1/agree?name=%ff", "\xfe", 200, `{"name_base64":"/w==","value_base64":"/g==",`},
		{"POST /v1/agree?name=empty", "", 200, `"value":"","value_base64":"",`},
		{"POST /v1/close?name=given-up", "", 200, `"name":"given-up"`},
		{"POST /v1/agree?name=given-up", "", 410, `"code":"closed"`},
		{"POST /v1/agree?name=", "", 400, `"code":"bad_name"`},
		{"POST /v1/agree?name=" + strings.Repeat("n", messages.MaxName+1), "", 400, `"code":"bad_name"`},
		{"POST /v1/agree", "", 400, `"code":"invalid"`},
		{"POST /v1/agree?name=x&value=y", "", 400, `"code":"invalid"`},
		{"POST /v1/agree?name=x&name=y", "", 400, `"code":"invalid"`},
		{"POST /v1/agree?name=100%", "", 400, `"code":"invalid"`},
		{"GET /v1/agree?name=x", "", 405, `"code":"wrong_method"`},
		{"GET /v2/value?name=x", "", 404, `"code":"no_route"`},
		{"GET /v1/status", "", 200, `"peers":[],"open":[]`},
		{"GET /healthz", "", 200, `{"quorum":true}`},
	} {
		status, body := f.curl(t, c.line, "Bearer "+token, strings.NewReader(c.body))
		require.Equal(t, c.status, status, c.line)
		require.Contains(t, body, c.want, c.line)
	}
}

func TestEveryRouteButHealthAndTheDescriptionNeedsAToken(t *testing.T) {
	f := newFixture(t, 4)
	for path, route := range f.routes {
		for method := range route {
			for _, authorization := range []string{"", "Bearer", "Bearer wrong", "Bearer " + token[1:], "Basic " + token, token} {
				status, body := f.curl(t, method+" "+path+"?name=x", authorization, nil)
				switch path {
				case pathReady:
					require.Equal(t, http.StatusServiceUnavailable, status)
				case pathOpenAPI:
					require.Equal(t, http.StatusOK, status)
				case pathHealth:
					require.Equal(t, http.StatusOK, status)
					require.JSONEq(t, `{"quorum":false}`, body)
				default:
					require.Equal(t, http.StatusUnauthorized, status, path)
				}
			}
		}
	}
	status, err := f.api.Status(t.Context())
	require.NoError(t, err)
	require.Empty(t, status.Open)
}

func TestValueSizeIsLimitedWithOrWithoutALength(t *testing.T) {
	f := newFixture(t, 1)
	over := make([]byte, messages.MaxPayload+1)
	for _, body := range []io.Reader{bytes.NewReader(over), io.MultiReader(bytes.NewReader(over))} {
		response := httptest.NewRecorder()
		request := httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/v1/agree?name=x", body)
		request.Header.Set("Authorization", "Bearer "+token)
		f.ServeHTTP(response, request)
		require.Equal(t, http.StatusRequestEntityTooLarge, response.Code)
	}
	decision, err := f.api.Agree(t.Context(), "x", over[1:])
	require.NoError(t, err)
	require.True(t, bytes.Equal(over[1:], decision.Value))
}

func TestWaitingRequestsAreLimitedAndLeaveWithTheirClients(t *testing.T) {
	f := newFixture(t, 4)
	require.NoError(t, f.values.waiting.take(maxWaiting-1))
	ctx, cancel := context.WithCancel(t.Context())
	waiting := f.propose(ctx, t, "last")
	_, err := f.api.Agree(t.Context(), "one too many", nil)
	require.ErrorIs(t, err, messages.ErrBusy)

	cancel()
	require.ErrorIs(t, <-waiting, context.Canceled)
	require.Eventually(t, func() bool { return f.values.waiting.used.Load() < maxWaiting }, time.Minute, time.Millisecond)
}

func TestWaitingRequestIsToldOfACloseOrAStop(t *testing.T) {
	f := newFixture(t, 4)
	closed, stopped := f.propose(t.Context(), t, "closed"), f.propose(t.Context(), t, "stopped")
	require.NoError(t, f.api.CloseName(t.Context(), "closed"))
	require.ErrorIs(t, <-closed, messages.ErrScopeClosed)

	require.NoError(t, f.Node.Close())
	require.ErrorIs(t, <-stopped, messages.ErrClosed)
	status, _ := f.curl(t, "GET /healthz", "", nil)
	require.Equal(t, http.StatusServiceUnavailable, status)
}

func TestStatusHasTheNames(t *testing.T) {
	status, err := newFixture(t, 3).api.Status(t.Context())
	require.NoError(t, err)
	require.Equal(t, []string{"one", "", "three"}, []string{status.Name, status.Peers[0].Name, status.Peers[1].Name})
}

func TestMetrics(t *testing.T) {
	f := newFixture(t, 4)
	f.propose(t.Context(), t, "open")
	status, text := f.curl(t, "GET /metrics", "Bearer "+token, nil)
	require.Equal(t, http.StatusOK, status)
	for _, line := range []string{"shun_open_scopes 1", `shun_peer_connected{peer="4"} 0`, `shun_peer_queued_bytes{peer="2"} 7`} {
		require.Contains(t, text, "\n"+line+"\n")
	}
	problems, err := promlint.New(strings.NewReader(text)).Lint()
	require.NoError(t, err)
	require.Empty(t, problems)
}
