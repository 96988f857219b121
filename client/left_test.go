package client_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/messages"
)

func TestOnlyTheLinesThatALeaverDidNotCommitAreRepeated(t *testing.T) {
	const left, expired = `{"code":"stopped","reason":"left","error":"left"}`, `{"code":"invalid","reason":"expired","error":"expired"}`
	answering := func(keys string, lines ...string) client.Node {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			body, _ := io.ReadAll(r.Body)
			assert.Equal(t, keys, strings.NewReplacer(`{"value_base64":"","key":"`, "", "\"}\n", "").Replace(string(body)))
			_, _ = io.WriteString(w, strings.Join(lines, "\n")+"\n")
		}))
		t.Cleanup(server.Close)
		return client.Node{Address: server.URL, Token: "token", Transport: server.Client().Transport}
	}
	c := client.Cluster{Nodes: []client.Node{
		answering("abcd", `{"index":1}`, left, expired, left), answering("bd", `{"index":5}`, left), answering("d", `{"index":9}`),
	}}
	outcomes, err := c.AppendAll(t.Context(), []messages.Item{{Key: "a"}, {Key: "b"}, {Key: "c"}, {Key: "d"}})
	require.NoError(t, err)
	require.ErrorIs(t, outcomes[2].Err, messages.ErrExpired)
	require.Equal(t, []messages.Outcome{{Index: 1}, {Index: 5}, outcomes[2], {Index: 9}}, outcomes)
}
