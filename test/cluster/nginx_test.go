//go:build unix

package cluster

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"iter"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
)

// nginxConfig has Debian's settings, but keeps to one process, one folder and loopback.
const nginxConfig = `daemon off; master_process off; pid nginx.pid;
events {}
http {
	sendfile on; tcp_nopush on; gzip on;
	access_log off;
	client_body_temp_path body; proxy_temp_path proxy; fastcgi_temp_path fastcgi; uwsgi_temp_path uwsgi; scgi_temp_path scgi;
	server {
		listen %s;
		location / { proxy_pass %s; }
	}
}`

// behindNginx returns the node as it is seen through a proxy to a URL, which leads to it.
func (n *node) behindNginx(upstream string) *node {
	program, err := exec.LookPath("nginx")
	if err != nil {
		program, err = exec.LookPath("/usr/sbin/nginx")
	}
	if err != nil && os.Getenv("CI") == "" {
		n.t.Skip("nginx is not installed")
	}
	require.NoError(n.t, err)
	dir, address := n.t.TempDir(), fmt.Sprint("127.0.0.1:", testkit.ReservePorts(n.t, 1))
	require.NoError(n.t, os.WriteFile(filepath.Join(dir, "nginx.conf"), fmt.Appendf(nil, nginxConfig, address, upstream), 0o600))
	var log strings.Builder
	nginx := n.command(program, "-p", dir, "-c", "nginx.conf", "-e", "stderr")
	nginx.Stderr = &log
	require.NoError(n.t, nginx.Start())
	seen := &node{cluster: n.cluster, api: "http://" + address, token: n.token, http: new(http.Transport)}
	n.t.Cleanup(func() {
		_ = nginx.Wait() // The test's context has killed it.
		if seen.http.CloseIdleConnections(); n.t.Failed() {
			n.t.Logf("the log of nginx:\n%s", &log)
		}
	})
	eventually(n.t, func(c *assert.CollectT) {
		conn, err := new(net.Dialer).DialContext(n.ctx, "tcp", address)
		require.NoError(c, err)
		_ = conn.Close()
	})
	return seen
}

func (n *node) goClient() client.Node {
	return client.Node{Address: n.api, Token: n.token, Transport: n.http}
}

// newLoneNode starts a cluster of one, with so many entries.
func newLoneNode(t *testing.T, entries int) *node {
	c := newCluster(t, 1, messages.CoinOptimistic)
	c.nodes.start()
	_, err := c.nodes[0].goClient().AppendAll(c.ctx, make([]messages.Item, entries))
	require.NoError(t, err)
	return c.nodes[0]
}

func readAll(ctx context.Context, from interface {
	Read(context.Context, client.Query) iter.Seq2[messages.Entry, error]
}, q client.Query,
) (values []string, err error) {
	for entry, err := range from.Read(ctx, q) {
		if err != nil {
			return values, err
		}
		values = append(values, string(entry.Value))
	}
	return values, nil
}

// cutAfter relays one request to the node, and closes in good order after so many entries, as the
// kernel does for a process that has died. It returns its URL.
func (n *node) cutAfter(entries int) string {
	listener := listen(n.t)
	context.AfterFunc(n.ctx, func() { _ = listener.Close() })
	go func() {
		near, err := listener.Accept()
		if _ = listener.Close(); err != nil {
			return
		}
		defer func() { _ = near.Close() }()
		far, err := new(net.Dialer).DialContext(n.ctx, "tcp", strings.TrimPrefix(n.api, "http://"))
		if !assert.NoError(n.t, err) {
			return
		}
		defer func() { _ = far.Close() }()
		go io.Copy(far, near) //nolint:errcheck // It ends when they close.
		for lines := bufio.NewReader(far); entries > 0 && err == nil; {
			var line string
			line, err = lines.ReadString('\n')
			fmt.Fprint(near, line)
			entries -= strings.Count(line, `{"index":`)
		}
	}()
	return "http://" + listener.Addr().String()
}

func TestBehindNginxAReadThatIsCutShortFails(t *testing.T) {
	n := newLoneNode(t, 400)
	whole := n.behindNginx(n.api)
	values, err := readAll(n.ctx, whole.goClient(), client.Query{Sync: true})
	require.NoError(t, err)
	require.Len(t, values, 400)
	require.Len(t, whole.entries(), 400, "without marks")

	values, err = readAll(n.ctx, n.behindNginx(n.cutAfter(8)).goClient(), client.Query{Sync: true})
	require.ErrorIs(t, err, client.ErrNoAnswer)
	require.Len(t, values, 8)
	out := n.cli(nil, "read", "--sync", "--url", n.behindNginx(n.cutAfter(8)).api, "--token-file", n.path("api.token"))
	require.Equal(t, 1, out.code, out.stderr)
	require.Equal(t, 8, strings.Count(out.stdout, "\n"))

	// A client that knows nothing of marks is told of a real crash too.
	response, err := whole.send(n.ctx, http.MethodGet, "/v1/log?from=400&follow=true&limit=2", "", http.Header{})
	require.NoError(t, err)
	defer func() { _ = response.Body.Close() }()
	lines := bufio.NewReader(response.Body)
	_, err = lines.ReadString('\n')
	require.NoError(t, err)
	nodes{n}.kill()
	_, err = lines.ReadString('\n')
	require.ErrorIs(t, err, io.ErrUnexpectedEOF)
}

func TestBehindNginxAFollowerGetsEachEntryAndSignsOfLife(t *testing.T) {
	t.Parallel()
	n := newLoneNode(t, 0)
	seen := n.behindNginx(n.api)
	next, stop := iter.Pull2(seen.goClient().Read(n.ctx, client.Query{Follow: true, WhileReady: true}))
	defer stop()
	for index := range 2 {
		require.Equal(t, index+1, seen.mustAppend("", "v"))
		entry, err, _ := next()
		require.NoError(t, err)
		require.EqualValues(t, index+1, entry.Index)
	}
	response, err := seen.send(n.ctx, http.MethodGet, "/v1/log?from=3&follow=true", "", http.Header{"Shun-Marks": {"true"}})
	require.NoError(t, err)
	defer func() { _ = response.Body.Close() }()
	lines := bufio.NewScanner(response.Body)
	for range 2 {
		require.True(t, lines.Scan())
		require.JSONEq(t, `{"mark":"idle","next":3,"ready":true}`, lines.Text())
	}
}

func TestBehindNginxTheLargestEntryPassesAndALargerBatchIsRefused(t *testing.T) {
	n := newLoneNode(t, 0)
	all := client.Cluster{Nodes: []client.Node{n.behindNginx(n.api).goClient()}}
	value := make([]byte, messages.MaxPayload)
	_, err := all.AppendAll(n.ctx, []messages.Item{{Value: value}})
	require.ErrorIs(t, err, messages.ErrTooLarge)
	index, err := all.Append(n.ctx, "", value)
	require.NoError(t, err)
	require.EqualValues(t, 1, index)
}

func TestBehindNginxClientsOfAClusterWithFaults(t *testing.T) {
	c, stranger := newCluster(t, 4, messages.CoinOptimistic), newLoneNode(t, 9)
	c.nodes.start()
	var seen []client.Node
	for _, n := range c.nodes {
		seen = append(seen, n.behindNginx(n.api).goClient())
		n.awaitReady()
	}
	strange := stranger.behindNginx(stranger.api).goClient()
	mixed := client.Cluster{Nodes: []client.Node{seen[0], strange, seen[1]}}
	_, err := mixed.Append(c.ctx, "", []byte("first"))
	require.NoError(t, err)
	c.nodes[:1].kill()
	_, err = mixed.Append(c.ctx, "", []byte("second"))
	require.NoError(t, err)
	require.Len(t, stranger.entries(), 9)
	values, err := readAll(c.ctx, &client.Cluster{Nodes: seen}, client.Query{Follow: true, Limit: 2})
	require.NoError(t, err)
	require.Equal(t, []string{"first", "second"}, values)

	var unknown client.Cluster
	for _, n := range seen {
		n.Token = "wrong"
		unknown.Nodes = append(unknown.Nodes, n)
	}
	_, err = unknown.Append(c.ctx, "", nil)
	require.ErrorIs(t, err, client.ErrUnauthorized)
	require.NoError(t, c.ctx.Err(), "it waited out its deadline")

	next, stop := iter.Pull2(seen[3].Read(c.ctx, client.Query{From: 2, Follow: true, WhileReady: true}))
	defer stop()
	_, err, _ = next()
	require.NoError(t, err)
	c.nodes[1:2].kill()
	_, err, _ = next()
	require.ErrorIs(t, err, client.ErrNotReady)
}
