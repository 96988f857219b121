package rig

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/shunbft/shun/test/bench/internal/load"
	"github.com/shunbft/shun/test/bench/internal/proxy"
)

// Shun is a cluster of cluster-node. Its Target is the log.
type Shun struct {
	*Cluster
	servers []load.Server
	routed  []string
	probes  int // the entries that Count has added
}

// StartShun returns a cluster that has committed an entry at each node. Unless keep is zero,
// its log trims.
func StartShun(ctx context.Context, cfg Config, keep int) (*Shun, error) {
	c, err := newCluster(cfg)
	if err != nil {
		return nil, err
	}
	s := &Shun{Cluster: c}
	if err := s.setUp(ctx, keep); err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return s, nil
}

func (s *Shun) setUp(ctx context.Context, keep int) error {
	args := []string{"init", "--sharing", "direct", "--dir", s.dir, "-n", strconv.Itoa(s.N), "--base-port", strconv.Itoa(s.basePort)}
	if s.LogVersion != 0 {
		args = append(args, "--log-version", strconv.Itoa(s.LogVersion))
	}
	if keep > 0 {
		args = append(args, "--keep", strconv.Itoa(keep))
	}
	if _, err := s.tool(ctx, args...); err != nil {
		return err
	}
	for i := range s.N {
		token, err := os.ReadFile(s.file(i, "api.token"))
		if err != nil {
			return err
		}
		s.servers = append(s.servers, load.Server{Address: s.apiAddress(i), Token: strings.TrimSpace(string(token))})
		if err := edit(s.file(i, "node.toml"), func(text string) (string, error) {
			return fmt.Sprintf("%slisten = %q\n", text, s.peerAddress(i)), nil
		}); err != nil {
			return err
		}
	}
	if err := s.Reroute(ctx, s.Network, s.N); err != nil {
		return err
	}
	s.Target = s.Log(s.N)
	return s.awaitWrites(ctx)
}

func (s *Shun) file(i int, name string) string {
	return filepath.Join(s.dir, fmt.Sprint("node", i+1), name)
}

var memberAddress = regexp.MustCompile(`(?m)^address = .*$`)

// Reroute kills all nodes, and starts the first few on another network. It returns once
// those are connected to each other.
func (s *Shun) Reroute(ctx context.Context, network *proxy.Network, up int) (err error) {
	s.Network = network
	if s.routed, err = s.routes(); err != nil {
		return err
	}
	for i := range s.N {
		s.Kill(i)
		if err := edit(s.file(i, "cluster.toml"), func(text string) (string, error) {
			member := -1
			return memberAddress.ReplaceAllStringFunc(text, func(string) string {
				member++
				return fmt.Sprintf("address = %q", s.routed[member])
			}), nil
		}); err != nil {
			return err
		}
	}
	for i := range up {
		if err := s.Start(ctx, i); err != nil {
			return err
		}
	}
	for i := range up {
		if err := s.AwaitMetric(ctx, i, "shun_peer_connected", float64(up-1)); err != nil {
			return err
		}
	}
	return nil
}

// Start starts a node that is down, and does not wait for it.
func (s *Shun) Start(ctx context.Context, i int) error {
	if len(s.Member) > 0 {
		return s.start(i, exec.CommandContext(ctx, s.Member[0], slices.Concat(s.Member[1:], []string{s.file(i, "")})...))
	}
	return s.spawn(ctx, i, "run", "--dir", s.file(i, ""))
}

// Set adds a line to a node's cluster file, for its next start.
func (s *Shun) Set(i int, line string) error {
	return edit(s.file(i, "cluster.toml"), func(text string) (string, error) { return line + "\n" + text, nil })
}

// Log returns the log, as the first few nodes serve it.
func (s *Shun) Log(nodes int) load.Target {
	return load.Target{
		Servers: s.servers[:nodes],
		Request: func(path, body []byte, _ uint64, value []byte) ([]byte, []byte) {
			return append(path, "/v1/log"...), append(body, value...)
		},
		Committed: func(body []byte) bool { return bytes.HasPrefix(body, []byte(`{"index":`)) },
	}
}

// Values returns the named values. A write is one value under a new name, which the first
// few nodes all propose.
func (s *Shun) Values(nodes int) load.Target {
	return load.Target{
		Servers: s.servers[:nodes], Everywhere: true,
		Request: func(path, body []byte, number uint64, value []byte) ([]byte, []byte) {
			return strconv.AppendUint(append(path, "/v1/agree?name="...), number, 10), append(body, value...)
		},
		Committed: func(body []byte) bool { return bytes.Contains(body, []byte(`"value_base64"`)) },
	}
}

// Metric returns the sum of a node's series of one name.
func (s *Shun) Metric(ctx context.Context, i int, name string) (sum float64, err error) {
	text, err := get(ctx, s.servers[i], "/metrics")
	if err != nil {
		return 0, err
	}
	err = fmt.Errorf("node %d reports no %s", i+1, name)
	for line := range strings.Lines(text) {
		if strings.HasPrefix(line, name+" ") || strings.HasPrefix(line, name+"{") {
			var value float64
			if value, err = strconv.ParseFloat(strings.TrimSpace(line[strings.LastIndexByte(line, ' '):]), 64); err != nil {
				break
			}
			sum += value
		}
	}
	return sum, err
}

// AwaitMetric waits until a metric reaches a value.
func (s *Shun) AwaitMetric(ctx context.Context, i int, name string, least float64) error {
	return s.Await(ctx, func() error {
		value, err := s.Metric(ctx, i, name)
		if err == nil && value < least {
			err = fmt.Errorf("node %d has %s at %v, short of %v", i+1, name, value, least)
		}
		return err
	})
}

// Total sums a metric over the running nodes.
func (s *Shun) Total(ctx context.Context, name string) (total float64, err error) {
	for i, p := range s.processes {
		if p != nil {
			value, err := s.Metric(ctx, i, name)
			if err != nil {
				return 0, err
			}
			total += value
		}
	}
	return total, nil
}

// Disk returns the size of a node's files.
func (s *Shun) Disk(i int) (int64, error) { return sizeOf(s.file(i, "")) }
