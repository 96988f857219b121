package api

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/client"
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
	read := []string{"GET /v1/log", "GET /v1/value", "GET /v1/status"}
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
	guarded := Require(lookup, tokens.Read|tokens.Append, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusCreated) }))
	for presented, want := range map[string]int{"": 401, "wrong": 401, "read": 403, "read,append": 201, token: 201} {
		response, request := httptest.NewRecorder(), httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/orders", strings.NewReader("v"))
		request.Header.Set("Authorization", "Bearer "+presented)
		guarded.ServeHTTP(response, request)
		require.Equal(t, want, response.Code, presented)
		require.Equal(t, want == 401, response.Header().Get("WWW-Authenticate") == "Bearer")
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
