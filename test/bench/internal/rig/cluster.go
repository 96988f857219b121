// Package rig runs clusters of real processes on loopback: Shun's, and its rivals'.
package rig

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/shunbft/shun/test/bench/internal/load"
	"github.com/shunbft/shun/test/bench/internal/proxy"
)

// Config describes a cluster.
type Config struct {
	// Program is the path of the node's executable.
	Program string
	N       int
	// Network, unless nil, carries all that the nodes send each other.
	Network *proxy.Network
	// Inbound, unless nil, carries instead what is sent to the last node.
	Inbound *proxy.Network
	// Member, unless empty, is the command that runs a folder of Shun's, in place of Program's.
	Member []string
	// LogVersion, unless zero, is the version of Shun's log.
	LogVersion int
}

// Cluster is the processes of one system. Its nodes count from 0.
type Cluster struct {
	Config
	// Target takes the cluster's writes.
	Target load.Writer

	dir       string
	basePort  int
	processes []*process // nil where a node is down
	clients   []io.Closer
}

type process struct {
	*exec.Cmd
	ended chan struct{}
}

func newCluster(cfg Config) (c *Cluster, err error) {
	c = &Cluster{Config: cfg, processes: make([]*process, cfg.N)}
	if c.basePort, err = freePorts(2 * cfg.N); err != nil {
		return nil, err
	}
	c.dir, err = os.MkdirTemp("", "shun-bench-")
	return c, err
}

// startRival returns a cluster once it takes writes. The function starts its nodes, and sets its Target.
func startRival(ctx context.Context, cfg Config, launch func(c *Cluster, routes []string) error) (*Cluster, error) {
	c, err := newCluster(cfg)
	if err != nil {
		return nil, err
	}
	routes, err := c.routes()
	if err == nil {
		err = launch(c, routes)
	}
	if err == nil {
		err = c.awaitWrites(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}

func address(port int) string { return "127.0.0.1:" + strconv.Itoa(port) }

// freePorts returns the first of a run of ports, below those that outgoing connections take.
func freePorts(count int) (base int, err error) {
	for range 100 {
		base, err = 10000+rand.N(20000), nil
		for port := base; port < base+count && err == nil; port++ {
			var l net.Listener
			if l, err = new(net.ListenConfig).Listen(context.Background(), "tcp", address(port)); err == nil {
				err = l.Close()
			}
		}
		if err == nil {
			break
		}
	}
	return base, err
}

func (c *Cluster) peerAddress(i int) string { return address(c.basePort + i) }
func (c *Cluster) apiAddress(i int) string  { return address(c.basePort + c.N + i) }

// routes returns where its peers dial each node.
func (c *Cluster) routes() (routes []string, err error) {
	for i := range c.N {
		route := c.peerAddress(i)
		network := c.Network
		if i == c.N-1 {
			network = cmp.Or(c.Inbound, network)
		}
		if network != nil {
			if route, err = network.Front(route); err != nil {
				return nil, err
			}
		}
		routes = append(routes, route)
	}
	return routes, nil
}

// command keeps the rivals' settings in the environment from reaching them.
func (c *Cluster) command(ctx context.Context, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, c.Program, args...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(s string) bool { return strings.HasPrefix(s, "ETCD_") || strings.HasPrefix(s, "CMT") })
	return cmd
}

// tool runs the program to its end.
func (c *Cluster) tool(ctx context.Context, args ...string) (string, error) {
	out, err := c.command(ctx, args...).CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("%s %s: %w: %s", c.Program, args[0], err, out)
	}
	return strings.TrimSpace(string(out)), nil
}

func (c *Cluster) logPath(i int) string { return filepath.Join(c.dir, fmt.Sprint("output", i)) }

func (c *Cluster) spawn(ctx context.Context, i int, args ...string) error {
	return c.start(i, c.command(ctx, args...))
}

func (c *Cluster) start(i int, cmd *exec.Cmd) error {
	log, err := os.Create(c.logPath(i))
	if err != nil {
		return err
	}
	p := &process{cmd, make(chan struct{})}
	p.Stdout, p.Stderr = log, log
	if err := errors.Join(p.Start(), log.Close()); err != nil {
		return err
	}
	c.processes[i] = p
	go func() {
		_ = p.Wait() // Await tells of a node that ends by itself.
		close(p.ended)
	}()
	return nil
}

// Kill ends a node at once, if it runs.
func (c *Cluster) Kill(i int) {
	if p := c.processes[i]; p != nil {
		_ = p.Process.Kill() // It fails only if the process has ended.
		<-p.ended
		c.processes[i] = nil
	}
}

// Close ends all nodes, and removes their files.
func (c *Cluster) Close() error {
	for _, client := range c.clients {
		_ = client.Close() // Its calls have all returned.
	}
	for i := range c.processes {
		c.Kill(i)
	}
	return os.RemoveAll(c.dir)
}

// patience bounds each wait for a cluster.
const patience = 2 * time.Minute

// Await repeats a check until it passes, or a node has ended by itself.
func (c *Cluster) Await(ctx context.Context, check func() error) error {
	for start := time.Now(); ; {
		for i, p := range c.processes {
			if p == nil {
				continue
			}
			select {
			case <-p.ended:
				out, _ := os.ReadFile(c.logPath(i))
				return fmt.Errorf("%s ended (%v): %s", c.Program, p.ProcessState, out[max(0, len(out)-1000):])
			default:
			}
		}
		err := check()
		if err == nil || ctx.Err() != nil || time.Since(start) > patience {
			return err
		}
		time.Sleep(10 * time.Millisecond)
	}
}

// awaitWrites waits until each node has committed a write.
func (c *Cluster) awaitWrites(ctx context.Context) error {
	return c.Await(ctx, func() error {
		_, err := load.Run(ctx, c.Target, load.Plan{InFlight: c.N, Bytes: 64, Span: 50 * time.Millisecond})
		return err
	})
}

func get(ctx context.Context, s load.Server, path string) (string, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+s.Address+path, nil)
	if err != nil {
		return "", err
	}
	request.Header.Set("Authorization", "Bearer "+s.Token)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return "", err
	}
	body, err := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s: %s", path, response.Status)
	}
	return string(body), errors.Join(err, response.Body.Close())
}

// CPU returns the processor time that the running nodes have used, or zero outside Linux.
func (c *Cluster) CPU() (total time.Duration) {
	for _, p := range c.processes {
		if p != nil {
			total += CPU(p.Process.Pid)
		}
	}
	return total
}

// CPU returns the processor time that a process has used, or zero outside Linux.
func CPU(pid int) time.Duration {
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	fields := strings.Fields(string(stat[strings.LastIndexByte(string(stat), ')')+1:]))
	if len(fields) < 13 {
		return 0
	}
	user, _ := strconv.Atoi(fields[11])
	system, _ := strconv.Atoi(fields[12])
	return time.Duration(user+system) * 10 * time.Millisecond
}

// PID returns the process id of a running node.
func (c *Cluster) PID(i int) int { return c.processes[i].Process.Pid }

func sizeOf(dir string) (total int64, err error) {
	err = filepath.Walk(dir, func(_ string, info fs.FileInfo, err error) error {
		if errors.Is(err, fs.ErrNotExist) {
			return nil // the node has just removed it
		}
		if err == nil && !info.IsDir() {
			total += info.Size()
		}
		return err
	})
	return total, err
}

func edit(path string, change func(string) (string, error)) error {
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	text, err := change(string(data))
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return os.WriteFile(path, []byte(text), 0o600)
}
