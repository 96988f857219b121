//go:build unix

package cluster

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/messages"
)

func TestClientsAndNodesOfTheReleaseMix(t *testing.T) {
	if *released == "ce5be17" {
		t.Skip("that release has no log")
	}
	old := buildReleased(t)

	t.Run("old client", func(t *testing.T) {
		n, dir := newLoneNode(t, 2), t.TempDir()
		settings := fmt.Sprintf("api = %q\n", strings.TrimPrefix(n.behindNginx(n.api).api, "http://"))
		require.NoError(t, os.Chmod(dir, 0o700))
		for file, text := range map[string]string{"node.toml": settings, "api.token": n.token} {
			require.NoError(t, os.WriteFile(filepath.Join(dir, file), []byte(text), 0o600))
		}
		for command, want := range map[string]string{"read --sync": "1\t\"\"\n2\t\"\"\n", "read --from 3": "", "status": "last index 2"} {
			out, err := n.command(old, append(strings.Fields(command), "--dir", dir)...).CombinedOutput()
			require.NoError(t, err, "%s", out)
			require.Contains(t, string(out), want)
		}
		follower := n.command(old, "read", "--dir", dir, "--follow", "--from", "3", "--limit", "1")
		out, err := follower.StdoutPipe()
		require.NoError(t, err)
		require.NoError(t, follower.Start())
		require.NoError(t, n.command(old, "append", "--dir", dir, "--key", "k", "late").Run())
		line, _ := bufio.NewReader(out).ReadString('\n')
		require.Equal(t, "3\tlate\n", line)
		require.NoError(t, follower.Wait())
	})

	t.Run("old node", func(t *testing.T) {
		c := newClusterOf(t, old, 1, messages.CoinOptimistic)
		c.nodes.start()
		all := client.Cluster{Nodes: []client.Node{c.nodes[0].goClient()}}
		_, err := all.AppendAll(c.ctx, make([]messages.Item, 2))
		require.ErrorIs(t, err, errors.ErrUnsupported)
		var callers sync.WaitGroup
		var want []string
		for i := range 64 {
			want = append(want, fmt.Sprint(i))
			callers.Go(func() {
				_, err := all.Append(c.ctx, "", fmt.Append(nil, i))
				assert.NoError(t, err)
			})
		}
		callers.Wait()
		for _, q := range []client.Query{{Sync: true}, {Follow: true, WhileReady: true, Limit: 64}} {
			values, err := readAll(c.ctx, &all, q)
			require.NoError(t, err)
			require.ElementsMatch(t, want, values)
		}
	})
}
