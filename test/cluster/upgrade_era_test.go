//go:build unix

package cluster

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member"
)

func (n *node) awaitEra(era float64) {
	eventually(n.t, func(c *assert.CollectT) {
		assert.Equal(c, []float64{era, 1}, []float64{n.metric(c, "shun_era"), n.metric(c, "shun_era_member")})
	})
}

// One node stays on the release until the others have moved.
func TestAnUpgradedClusterMovesToVersion2AndTheDirectSharing(t *testing.T) {
	release := buildReleased(t)
	c := newClusterOf(t, release, 4, messages.CoinOptimistic)
	for _, n := range c.nodes {
		if direct := "sharing = \"direct\"\n"; strings.Contains(n.read("cluster.toml"), direct) {
			n.edit("cluster.toml", direct, "")
		}
	}
	c.nodes.start()
	decided := c.nodes.agree("before")
	upgraded, late := c.nodes[:3], c.nodes[3]
	for _, n := range upgraded {
		nodes{n}.kill()
		n.program = program
		nodes{n}.start()
	}
	retried := upgraded[0].mustAppend("key", "retried")

	file, err := clusterfile.Read(late.path("cluster.toml"))
	require.NoError(t, err)
	next, err := file.Changed(clusterfile.Change{Sharing: new(messages.SharingDirect)})
	require.NoError(t, err)
	stop, appended := make(chan struct{}), make(chan map[int]string, 1)
	go func() {
		told := map[int]string{}
		defer func() { appended <- told }()
		for {
			select {
			case <-stop:
				return
			default:
			}
			value := fmt.Sprint("entry ", len(told))
			code, answer, err := upgraded[1].request(http.MethodPost, "/v1/log", value)
			var index int
			if _, bad := fmt.Sscanf(string(answer), `{"index":%d}`, &index); !assert.NoError(t, bad, "%d %s %v", code, answer, err) {
				return
			}
			told[index] = value
		}
	}()
	for _, n := range upgraded {
		_, err := member.Approve(t.Context(), n.dir, next.Text())
		require.NoError(t, err)
	}
	for _, n := range upgraded {
		n.awaitEra(2)
	}
	close(stop)
	told := await(t, "the last append", appended)
	require.Equal(t, retried, upgraded[2].mustAppend("key", "retried"))

	// The release does not run on a store that has approved.
	upgraded[:1].kill()
	upgraded[0].program = release
	upgraded[0].launch()
	require.NotZero(t, upgraded[0].awaitExit())
	require.Contains(t, upgraded[0].log(), "unknown store format")

	nodes{late}.kill()
	late.program = program
	nodes{late}.start()
	late.awaitEra(2)
	told[late.mustAppend("", "by the last")] = "by the last" // It makes the quorum.
	log := late.entries()
	require.Equal(t, upgraded[1].entries(), log)
	values := 0
	for _, e := range log {
		if !strings.HasPrefix(string(e.Value), "shun certificate") {
			values++
		}
	}
	require.Equal(t, len(told)+1, values)
	for index, value := range told {
		require.Equal(t, value, string(log[index-1].Value))
	}
	late.awaitValue("before", decided)
	require.Equal(t, 2, int(late.metric(t, "shun_log_version")))
	require.Contains(t, late.do("status").stdout, "direct")
	c.nodes.requireBlameless()
}
