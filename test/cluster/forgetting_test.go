//go:build unix

package cluster

import (
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
)

func TestANodeRestoredFromACopyStopsAndStaysStopped(t *testing.T) {
	for name, allRestart := range map[string]bool{"its peers run on": false, "all are killed around it": true} {
		t.Run(name, func(t *testing.T) {
			c := newCluster(t, 4, messages.CoinOptimistic)
			n, peers := c.nodes[1], slices.Concat(c.nodes[:1], c.nodes[2:])
			restarted := nodes{n}
			if allRestart {
				restarted = c.nodes
			}
			c.nodes.start()
			require.Equal(t, 1, n.mustAppend("", "before the copy"))
			restarted.kill()
			backup, latest := n.dir+".backup", n.dir+".latest"
			out, err := c.command("cp", "-Rp", n.dir, backup).CombinedOutput()
			require.NoError(t, err, "%s", out)

			restarted.start()
			require.Equal(t, 2, n.mustAppend("", "after the copy"))
			restarted.kill()
			require.NoError(t, os.Rename(n.dir, latest))
			require.NoError(t, os.Rename(backup, n.dir))
			if allRestart {
				// Alone, it hears no objection, and is not ready.
				nodes{n}.start()
				require.Contains(t, n.do("status").stdout, "not ready")
				peers.start()
			} else {
				n.launch()
			}
			stops := func() {
				require.Equal(t, 1, n.awaitExit(), "which systemd does not retry")
				lines := strings.Split(strings.TrimSpace(n.log()), "\n")
				require.Contains(t, lines[len(lines)-1], messages.ErrForgotten.Error())
			}
			stops()
			require.Equal(t, 3, peers[0].mustAppend("", "without it"))

			peers.kill()
			n.launch()
			stops()

			// The folder that ran last is still good.
			require.NoError(t, os.RemoveAll(n.dir))
			require.NoError(t, os.Rename(latest, n.dir))
			c.nodes.start()
			n.awaitReady()
			require.Equal(t, 4, n.mustAppend("", "back"))
			require.Equal(t, []byte("after the copy"), n.entries()[1].Value)
			peers.requireBlameless()
		})
	}
}
