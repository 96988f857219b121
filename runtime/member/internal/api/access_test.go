package api

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/core"
	"github.com/shunbft/shun/runtime/member/internal/tokens"
)

func TestEachRightOpensItsOwnRoutes(t *testing.T) {
	f := newFixture(t, 1)
	// With a query that no route takes, a request that is let in does nothing.
	opened := func(token string) (lines []string) {
		for path, route := range f.routes {
			for method, e := range route {
				status, body := f.curl(t, method+" "+path+"?x", "Bearer "+token, nil)
				if head, _ := f.curl(t, "HEAD "+path+"?x", "Bearer "+token, nil); method == http.MethodGet {
					require.Equal(t, status, head, path)
				}
				if status == http.StatusForbidden {
					require.Contains(t, body, `"code":"forbidden"`)
				} else if e.anyOf != nil {
					lines = append(lines, method+" "+path)
				}
			}
		}
		return lines
	}
	read := []string{
		"GET /v1/log", "GET /v1/value", "GET /v1/status",
		"GET " + pathHead, "GET " + pathReceipt, "GET " + pathTile, "GET " + pathStateNote, "GET " + pathState, "GET " + pathHandovers,
	}
	write := []string{"POST /v1/log", "POST /v1/log/batch", "POST /v1/agree"}
	require.ElementsMatch(t, read, opened("read"))
	require.ElementsMatch(t, write, opened("append"))
	require.ElementsMatch(t, []string{"GET /metrics", "GET /v1/status"}, opened("metrics"))
	require.ElementsMatch(t, slices.Concat(read, write), opened("read,append"))
	require.ElementsMatch(t, slices.Concat(read, write, []string{"GET /metrics", "POST /v1/close"}), opened(token))

	_, err := client.Node{Address: f.api.Address, Token: "read"}.Append(t.Context(), "", nil)
	require.ErrorIs(t, err, client.ErrForbidden)
	require.ErrorContains(t, err, "this takes append, and the token has read")
	require.Empty(t, f.logValues(t))
}

func TestRequireGuardsAnApplicationsRoute(t *testing.T) {
	guarded := Require(lookup, func() string { return "ours" }, tokens.Read|tokens.Append, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusCreated) }))
	for presented, want := range map[string]int{"": 401, "wrong": 401, "read": 403, "read,append": 201, token: 201} {
		response, request := httptest.NewRecorder(), httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/orders", strings.NewReader("v"))
		request.Header.Set("Authorization", "Bearer "+presented)
		guarded.ServeHTTP(response, request)
		require.Equal(t, want, response.Code, presented)
		require.Equal(t, want == 401, response.Header().Get("WWW-Authenticate") == "Bearer")
	}
	for cluster, want := range map[string]int{"ours": 201, "another": 421} {
		response, request := httptest.NewRecorder(), httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/orders", nil)
		request.Header.Set("Authorization", "Bearer "+token)
		request.Header.Set(headerCluster, cluster)
		guarded.ServeHTTP(response, request)
		require.Equal(t, want, response.Code, cluster)
		require.Equal(t, "ours", response.Header().Get(headerCluster))
	}
}

func TestTheSubsetTakesTheRightToRead(t *testing.T) {
	f := newFixture(t, 1)
	status, _ := f.curl(t, "POST /v1/agree?name=x&subset=true", "Bearer append", strings.NewReader("refused"))
	require.Equal(t, http.StatusForbidden, status)
	status, body := f.curl(t, "POST /v1/agree?name=x&subset=true", "Bearer read,append", strings.NewReader("v"))
	require.Equal(t, http.StatusOK, status)
	require.Contains(t, body, `"subset":[{"proposer":1,"value":"v"`)
}

// proving is a node with blank heads and receipts.
type proving struct{ *lone }

type blankProofs struct{ core.Proofs }

func (proving) Proofs(context.Context) (core.Proofs, error) { return blankProofs{}, nil }

func (blankProofs) Head(context.Context, messages.Index) (head notes.SignedHead, _ error) {
	return head, nil
}

func (blankProofs) Receipt(context.Context, messages.Index) (receipt notes.Receipt, _ error) {
	return receipt, nil
}

func TestARequestThatHasBegunDoesNotOutlastItsToken(t *testing.T) {
	f := newFixture(t, 1)
	var looks atomic.Int64 // that the token has left
	handler := NewHandler(Backend{Node: proving{f.Node}, Tokens: func(string) (tokens.Rights, bool) { return tokens.All, looks.Add(-1) >= 0 }}, NewMetrics())
	refused := func(after int64, line string) {
		looks.Store(after)
		method, path, _ := strings.Cut(line, " ")
		var body io.Reader
		if method == http.MethodPost {
			body = strings.NewReader(`{"value":"v"}`)
		}
		response, request := httptest.NewRecorder(), httptest.NewRequestWithContext(t.Context(), method, path, body)
		request.Header.Set("Authorization", "Bearer soon-gone")
		handler.ServeHTTP(response, request)
		require.Equal(t, http.StatusUnauthorized, response.Code, line)
	}
	for _, line := range []string{"POST /v1/log", "POST /v1/log/batch", "POST /v1/agree?name=x", "GET /v1/value?name=x&wait=true"} {
		refused(1, line)
	}
	require.Empty(t, f.logValues(t))
	_, err := f.api.Get(t.Context(), "x")
	require.ErrorIs(t, err, messages.ErrUndecided)

	refused(2, "POST /v1/agree?name=x") // while it waits for the decision
	f.fill(t, 1, nil)
	for _, line := range []string{"GET /v1/value?name=x&wait=true", "GET /v1/log?sync=true", "GET /v1/receipt?index=1", "GET /v1/tlog/checkpoint?index=1"} {
		refused(1, line)
	}
}

func TestRequestForAnotherClusterDoesNothing(t *testing.T) {
	f := newFixture(t, 1)
	n := f.api
	n.Cluster = "another"
	_, err := n.Append(t.Context(), "", []byte("stray"))
	require.ErrorIs(t, err, client.ErrWrongCluster)
	status, err := f.api.Status(t.Context())
	require.NoError(t, err)
	n.Cluster = status.Cluster
	_, err = n.Append(t.Context(), "", []byte("meant"))
	require.NoError(t, err)
	require.Equal(t, []string{"meant"}, f.logValues(t))
}

// Real answers are held against the description in test/openapi.
func TestDescriptionHasEveryRouteWithItsRightsAndEveryCode(t *testing.T) {
	f := newFixture(t, 1)
	var doc struct {
		Paths map[string]map[string]struct {
			Rights []string `json:"x-rights"`
		}
		Components struct {
			Schemas struct {
				Failure struct {
					Properties map[string]struct{ Enum []string }
				}
			}
		}
	}
	_, text := f.curl(t, "GET "+pathOpenAPI, "", nil)
	require.NoError(t, json.Unmarshal([]byte(text), &doc))
	served, described := map[string][]string{}, map[string][]string{}
	for path, route := range f.routes {
		for method, e := range route {
			var rights []string
			for _, r := range e.anyOf {
				rights = append(rights, r.String())
			}
			served[strings.ToLower(method)+" "+path] = rights
		}
	}
	for path, operations := range doc.Paths {
		for method, o := range operations {
			described[method+" "+path] = o.Rights
		}
	}
	require.Equal(t, served, described)
	for _, failure := range failures {
		fields := doc.Components.Schemas.Failure.Properties
		require.Contains(t, fields["code"].Enum, failure.code)
		require.Contains(t, append(fields["reason"].Enum, ""), failure.reason)
	}
}
