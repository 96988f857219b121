package openapi

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/getkin/kin-openapi/routers/legacy"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/runtime/member"
)

const ndjson = "application/x-ndjson"

func init() {
	openapi3filter.RegisterBodyDecoder(ndjson, func(body io.Reader, _ http.Header, _ *openapi3.SchemaRef, _ openapi3filter.EncodingFn) (any, error) {
		text, err := io.ReadAll(body)
		items := []any{}
		for line := range bytes.Lines(text) {
			var item any
			if err := json.Unmarshal(line, &item); err != nil {
				return nil, err
			}
			items = append(items, item)
		}
		return items, err
	})
}

// subject is member 1 of a cluster whose other members never come.
type subject struct {
	*member.Member
	t               *testing.T
	dir, url, token string
	doc             *openapi3.T
	router          routers.Router
	// succeeded has the operations that have answered 200.
	succeeded map[string]bool
}

func start(t *testing.T, plan member.Plan) *subject {
	plan.BasePort = testkit.ReservePorts(t, 2*plan.Members)
	sites, err := member.Init(t.TempDir(), plan)
	require.NoError(t, err)
	s := &subject{t: t, dir: sites[0].Dir, succeeded: map[string]bool{}}
	replica, err := member.Replicate(t.Context(), s.dir, stateless{}, member.WithOwnServer(), member.WithLogger(slog.New(slog.DiscardHandler)))
	require.NoError(t, err)
	s.Member = replica.Member
	web := httptest.NewServer(s.Handler(nil))
	t.Cleanup(func() {
		require.NoError(t, s.Close())
		web.Close()
	})
	owner, err := member.Client(s.dir)
	require.NoError(t, err)
	s.url, s.token = web.URL, owner.Token

	_, text := s.send(s.request("GET /v1/openapi.json", ""))
	s.doc, err = openapi3.NewLoader().LoadFromData(text)
	require.NoError(t, err)
	require.NoError(t, s.doc.Validate(t.Context()))
	// Clients must expect new fields, but one that the description lacks is a fault here.
	for _, schema := range s.doc.Components.Schemas {
		if len(schema.Value.Properties) > 0 {
			schema.Value.AdditionalProperties.Has = new(false)
		}
	}
	s.doc.Servers = nil
	s.router, err = legacy.NewRouter(s.doc)
	require.NoError(t, err)
	return s
}

func (s *subject) request(line, body string, headers ...string) *http.Request {
	method, path, _ := strings.Cut(line, " ")
	r, err := http.NewRequestWithContext(s.t.Context(), method, s.url+path, strings.NewReader(body))
	require.NoError(s.t, err)
	r.Header.Set("Authorization", "Bearer "+s.token)
	if r.Header.Set("Content-Type", "application/octet-stream"); strings.HasSuffix(path, "/batch") {
		r.Header.Set("Content-Type", ndjson)
	}
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		r.Header.Set(name, value)
	}
	return r
}

func (s *subject) send(r *http.Request) (*openapi3filter.ResponseValidationInput, []byte) {
	response, err := http.DefaultClient.Do(r)
	require.NoError(s.t, err)
	defer func() { _ = response.Body.Close() }()
	text, err := io.ReadAll(response.Body)
	require.NoError(s.t, err)
	return &openapi3filter.ResponseValidationInput{Status: response.StatusCode, Header: response.Header}, text
}

// check makes a request, and validates its answer. If that is a success, it validates the request too.
func (s *subject) check(status int, line, body string, headers ...string) (text string, validate func(string) error) {
	s.t.Helper()
	answer, got := s.send(s.request(line, body, headers...))
	require.Equal(s.t, status, answer.Status, "%s: %s", line, got)

	r := s.request(line, body, headers...)
	route, inPath, err := s.router.FindRoute(r)
	require.NoError(s.t, err, line)
	answer.Options = &openapi3filter.Options{IncludeResponseStatus: true, RejectWhenRequestBodyNotSpecified: true, AuthenticationFunc: openapi3filter.NoopAuthenticationFunc}
	answer.RequestValidationInput = &openapi3filter.RequestValidationInput{Request: r, Route: route, PathParams: inPath, Options: answer.Options}
	if status == http.StatusOK {
		require.NoError(s.t, openapi3filter.ValidateRequest(s.t.Context(), answer.RequestValidationInput), line)
		for name := range r.URL.Query() {
			require.NotNil(s.t, route.Operation.Parameters.GetByInAndName("query", name), "%s: %s", line, name)
		}
		s.succeeded[route.Operation.OperationID] = true
	}
	validate = func(text string) error {
		return openapi3filter.ValidateResponse(s.t.Context(), answer.SetBodyBytes([]byte(text)))
	}
	require.NoError(s.t, validate(string(got)), line)
	return string(got), validate
}

// each calls visit with a request for every operation that needs a token.
func (s *subject) each(visit func(line string, o *openapi3.Operation)) {
	for path, item := range s.doc.Paths.Map() {
		for method, o := range item.Operations() {
			if o.Security != nil {
				continue
			}
			if o.Parameters.GetByInAndName("query", "name") != nil {
				visit(method+" "+path+"?name=any", o)
			} else {
				visit(method+" "+path, o)
			}
		}
	}
}

func TestEveryOperationAnswersAsDescribed(t *testing.T) {
	s := start(t, member.Plan{Members: 1, Names: []string{"one"}, Keep: 512})
	large := strings.Repeat("v", 1<<20+1)
	for _, c := range []struct {
		status     int
		line, body string
		headers    []string
	}{
		{200, "POST /v1/log?key=k", "text", nil},
		{200, "POST /v1/log", "\xff", []string{`Idempotency-Key: "k"`}},
		{400, "POST /v1/log?key=", "", nil},
		{413, "POST /v1/log", large, nil},
		{200, "POST /v1/log/batch", `{"value":"a","key":"k"}` + "\n" + `{"value_base64":"/w==","key_base64":"/w=="}`, nil},
		{400, "POST /v1/log/batch", `{"key":"k"}`, nil},
		{413, "POST /v1/log/batch", `{"value":"` + large + `"}`, nil},
		{200, "GET /v1/log?sync=true", "", []string{"Shun-Marks: true"}},
		{200, "GET /v1/log?from=2&limit=2&follow=true", "", nil},
		{400, "GET /v1/log?limit=0", "", nil},
		{404, "GET /v1/value?name=x", "", nil},
		{200, "POST /v1/agree?name=x&subset=true", "text", nil},
		{200, "POST /v1/agree?name=%ff", "\xff", nil},
		{409, "POST /v1/agree?name=x", "other", nil},
		{400, "POST /v1/agree?name=", "", nil},
		{200, "GET /v1/value?name=x&wait=true&subset=true", "", nil},
		{200, "POST /v1/close?name=y", "", nil},
		{410, "POST /v1/agree?name=y", "", nil},
		{410, "GET /v1/value?name=y", "", nil},
		{200, "GET /v1/status", "", nil},
		{200, "GET /metrics", "", nil},
		{200, "GET /healthz", "", nil},
		{200, "GET /readyz", "", nil},
		{200, "GET /v1/openapi.json", "", nil},
	} {
		s.check(c.status, c.line, c.body, c.headers...)
	}
	s.checkProofs()
	for _, item := range s.doc.Paths.Map() {
		for _, o := range item.Operations() {
			require.True(t, s.succeeded[o.OperationID], "%s has no case", o.OperationID)
		}
	}
}

func TestRefusalsThatOperationsShare(t *testing.T) {
	s := start(t, member.Plan{Members: 1})
	held := map[string]string{}
	for _, right := range []member.Rights{member.MayRead, member.MayAppend} {
		secret, err := member.AddToken(s.dir, right.String(), right)
		require.NoError(t, err)
		held[right.String()] = "Authorization: Bearer " + secret
	}
	s.each(func(line string, o *openapi3.Operation) {
		s.check(401, line, "", "Authorization: Bearer wrong")
		s.check(421, line, "", "Shun-Cluster: another")
		if strings.Contains(fmt.Sprint(o.Extensions["x-rights"]), "[read") {
			s.check(403, line, "", held["append"])
		} else {
			s.check(403, line, "", held["read"])
		}
	})
	require.NoError(t, s.Close())
	s.check(503, "POST /v1/log/batch", `{"value":""}`)
	for _, line := range []string{"POST /v1/log", "GET /v1/log", "GET /v1/value?name=x", "GET /v1/status", "GET /metrics", "GET /healthz", "GET /readyz"} {
		s.check(503, line, "")
	}
}

func TestAnswersOfANodeThatIsCutOff(t *testing.T) {
	s := start(t, member.Plan{Members: 4, Names: []string{"a", "b", "c", "d"}})
	s.check(503, "GET /readyz", "")
	s.check(404, "GET /v1/value?name=x", "")
	status, validate := s.check(200, "GET /v1/status", "")
	for old, wrong := range map[string]string{`"n":4`: `"n":"4"`, `"n":4,`: ``, `"held":`: `"novel":1,"held":`} {
		require.Error(t, validate(strings.Replace(status, old, wrong, 1)), "the validator lets %s pass", wrong)
	}

	_, validate = s.check(200, "GET /v1/log", "")
	response, err := http.DefaultClient.Do(s.request("GET /v1/log?follow=true", "", "Shun-Marks: true"))
	require.NoError(t, err)
	defer func() { _ = response.Body.Close() }()
	require.NoError(t, s.Close())
	lines, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	require.Regexp(t, `(?s)^\{"mark":"idle".*"problem":.*\{"code":"stopped"`, string(lines))
	require.NoError(t, validate(string(lines)))
}

func TestAnswerForATrimmedEntry(t *testing.T) {
	s := start(t, member.Plan{Members: 1, Keep: 2})
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); {
		s.check(200, "POST /v1/log/batch", strings.Repeat(`{"value":"v"}`+"\n", 100))
		if answer, _ := s.send(s.request("GET /v1/log?from=1&limit=1", "")); answer.Status != http.StatusOK {
			break
		}
	}
	s.check(410, "GET /v1/log?from=1", "")
}
