package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/internal/testkit"
)

func TestVersionFlag(t *testing.T) {
	require.Equal(t, "cluster-node devel\n", succeed(t, "--version"))
}

func TestSignalEndsTheWaitForANodeThatCannotStop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		start := time.Now()
		require.ErrorContains(t, outlast(ctx, func() error { <-t.Context().Done(); return nil }), "did not stop within 20s")
		require.Equal(t, time.Hour+stopTimeout, time.Since(start))
		require.Equal(t, io.EOF, outlast(ctx, func() error { time.Sleep(time.Second); return io.EOF }))
	})
}

func TestTheUnitRetriesABusyPortAndNotAWrongFile(t *testing.T) {
	unit := text(t, "../../deploy/cluster-node.service")
	require.Contains(t, unit, "\nRestart=on-failure\n")
	require.Contains(t, unit, fmt.Sprintf("\nRestartPreventExitStatus=%d\n", exitFailed))

	t.Chdir(t.TempDir())
	port := testkit.ReservePorts(t, 2)
	succeed(t, fmt.Sprint("init --dir . -n 1 --base-port ", port))
	busy, err := new(net.ListenConfig).Listen(t.Context(), "tcp", fmt.Sprint("127.0.0.1:", port))
	require.NoError(t, err)
	defer func() { require.NoError(t, busy.Close()) }()
	code, _, stderr := cli(t, "run --dir node1")
	require.Equal(t, exitTemporary, code)
	require.Contains(t, stderr, "cannot listen for peers")

	require.NoError(t, os.Remove("node1/cluster.toml"))
	code, _, _ = cli(t, "run --dir node1")
	require.Equal(t, exitFailed, code)
}

func TestAFollowerIsToldOfANodeThatIsCutOffAndGoesOn(t *testing.T) {
	answers := map[string]string{
		"follow=true&limit=2":        `{"index":7,"value_base64":"YQ=="}` + "\n" + `{"mark":"idle","ready":false,"problem":"it is alone"}`,
		"follow=true&from=8&limit=1": `{"index":8,"value_base64":"Yg=="}`,
	}
	flags := serving(t, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Shun-Marks", "true")
		fmt.Fprintln(w, answers[r.URL.RawQuery])
	})
	code, stdout, stderr := cli(t, "read --follow --limit 2 "+flags)
	require.Equal(t, exitOK, code)
	require.Equal(t, "7\ta\n8\tb\n", stdout)
	require.Equal(t, "cluster-node: still following, but this node may lack entries: not ready: it is alone\n", stderr)
}

func TestAFollowerThatHasHadNoEntryKeepsItsPlace(t *testing.T) {
	var asked atomic.Int64
	flags := serving(t, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Shun-Marks", "true")
		if asked.Add(1) == 1 {
			fmt.Fprintln(w, `{"mark":"idle","next":7,"ready":true}`+"\n"+`{"mark":"idle","next":7,"ready":false}`)
			return
		}
		fmt.Fprintf(w, `{"index":%s,"value_base64":"YQ=="}`+"\n", cmp.Or(r.URL.Query().Get("from"), "99"))
	})
	code, stdout, _ := cli(t, "read --follow --limit 1 "+flags)
	require.Equal(t, exitOK, code)
	require.Equal(t, "7\ta\n", stdout)
}

func TestConditionAsText(t *testing.T) {
	var status client.Status
	status.Peers = []client.Peer{{ID: 2, Connected: true, Version: "v2"}, {ID: 3, Version: "v1"}, {ID: 4, Connected: true}, {ID: 5}}
	status.Version, status.Problem, status.StaleSeconds, status.DroppedLines = "v2", "the store has stalled", 31.2, 7
	var text strings.Builder
	printCondition(&text, status)
	require.Equal(t, `version v2, peer 3 has v1, peer 4 has one that it does not state
not ready: the store has stalled
  the log and the scopes are shown as they were 31 s ago
diagnostics dropped: 7 lines
`, text.String())
}

func TestANodesWordsDoNotCommandTheTerminal(t *testing.T) {
	const words = `"\u001b[2J\u009b2J\nready"`
	flags := serving(t, func(w http.ResponseWriter, r *http.Request) {
		answer := `{"code":"failed","error":W}` + "\n"
		switch r.URL.Path {
		case "/v1/status":
			answer = `{"id":1,"name":W,"coin":W,"sharing":W,"cluster":W,"version":"v\u001b","problem":W,"open":[{"kind":W}],` +
				`"peers":[{"id":2,"name":W,"address":W,"problem":W,"version":W}]}`
		case "/v1/log/batch":
			answer += answer
		default:
			w.WriteHeader(http.StatusInternalServerError)
		}
		fmt.Fprint(w, strings.ReplaceAll(answer, "W", words))
	})
	require.NoError(t, os.WriteFile("lines", []byte("a\nb\n"), 0o600))
	for _, command := range []string{"status", "status --json", "read", "get x", "append --lines lines"} {
		_, stdout, stderr := cli(t, command+" "+flags)
		require.Contains(t, stdout+stderr, "[2J", command)
		require.NotRegexp(t, "\x1b|\u009b|\nready", stdout+stderr, command)
	}
}
