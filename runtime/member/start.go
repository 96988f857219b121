package member

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"time"

	"github.com/shunbft/shun/internal/logqueue"
	"github.com/shunbft/shun/internal/version"
	"github.com/shunbft/shun/runtime"
	"github.com/shunbft/shun/runtime/journal"
	"github.com/shunbft/shun/runtime/member/internal/api"
	"github.com/shunbft/shun/runtime/member/internal/config"
	"github.com/shunbft/shun/runtime/member/internal/descriptors"
	"github.com/shunbft/shun/runtime/member/internal/eras"
	"github.com/shunbft/shun/runtime/member/internal/folder"
	"github.com/shunbft/shun/runtime/member/internal/tokens"
)

const (
	// maxLines bounds the lines that wait for a slow logger.
	maxLines = 4096
	// flushTimeout is how long a stopping member waits for that logger.
	flushTimeout = 2 * time.Second
)

// start takes the store's lock before any port. Whatever it opens, it adds to what Close closes.
func start[R any](ctx context.Context, dir string, machine runtime.StateMachine[R], s settings) (_ *Replica[R], err error) {
	m, f := new(Member), folder.Folder(dir)
	defer func() {
		if err != nil {
			err = errors.Join(err, m.Close())
		}
	}()
	lines := m.openLogger(s.logger)
	m.log.Info("node starting", "version", version.String())
	setup, err := m.load(f, machine != nil)
	if err != nil {
		return nil, err
	}
	connections, err := descriptors.ForClients(setup.Cluster.Descriptors(), setup.Cluster.Committee.N)
	if err != nil {
		return nil, err
	}
	disk, err := eras.OpenDisk(f, setup)
	if errors.Is(err, journal.ErrLocked) {
		return nil, mark(ErrTemporary, err)
	} else if err != nil {
		return nil, err
	}
	m.opened, setup.Listen = append(m.opened, disk), disk.Listen()

	if !s.ownServer {
		if err := m.listen(ctx, f, setup, connections); err != nil {
			return nil, err
		}
	}
	peers, err := bind(ctx, setup.Listen)
	if m.heldByAPI(err) {
		return nil, fmt.Errorf("%s: %w", f.Path(folder.SettingsFile), errOverlap(setup.API, setup.Listen))
	}
	if err != nil {
		return nil, fmt.Errorf("cannot listen for peers (%s can name another address): %w", folder.SettingsFile, err)
	}
	metrics, seed := api.NewMetrics(), openSeed(ctx, m, f, setup.File, machine)
	node, err := eras.Start(ctx, eras.Config{Disk: disk, Listener: peers, Watch: metrics.Timed, Logger: m.log, Hooks: s.hooks, Seed: seed}, machine)
	if err != nil {
		return nil, err
	}
	// It closes first, which answers the requests that wait on it.
	m.node, m.opened = node, append(m.opened, node)
	m.keeper = tokens.NewKeeper(setup.Token, f.Tokens(), m.log)
	m.api = api.NewHandler(api.Backend{Node: node, Tokens: m.keeper.Lookup, DroppedLines: lines.Dropped, Listener: m.clients}, metrics)
	m.announce(setup)
	return &Replica[R]{m, node}, nil
}

// openLogger puts a queue in front of a logger, unless it has one.
func (m *Member) openLogger(log *slog.Logger) *logqueue.Queue {
	if lines := logqueue.Behind(log); lines != nil {
		m.log = log
		return lines
	}
	least := slog.LevelInfo
	if log.Enabled(context.Background(), slog.LevelDebug) {
		least = slog.LevelDebug
	}
	lines := logqueue.New(log.Handler(), least, maxLines)
	m.log = lines.Logger()
	m.opened = append(m.opened, closerFunc(func() error {
		lines.Flush(flushTimeout)
		return nil
	}))
	return lines
}

func (m *Member) load(f folder.Folder, hasMachine bool) (folder.Setup, error) {
	setup, err := f.Load()
	if err != nil {
		return setup, err
	}
	if setup.Cluster.StateMachine = hasMachine; hasMachine && setup.Cluster.LogVersion < 2 {
		return setup, fmt.Errorf("a state machine needs a cluster that began with log_version = 2, and %s has version 1", f.Path(folder.ClusterFile))
	}
	if setup.Cluster.UnaskedZero {
		// As an error, so that no level hides it.
		m.log.Error("t is 0: this cluster tolerates NO faulty or missing member, since "+folder.ClusterFile+" lists fewer than 4. "+
			"If entries are missing, stop and add them now: first use binds the store to this list for good. If not, write t = 0 at the top",
			"members", setup.Cluster.Committee.N)
	}
	return setup, nil
}

// bind counts all but a lack of permission as temporary: ports come free, and addresses and names
// appear while a host boots.
func bind(ctx context.Context, address config.Bind) (net.Listener, error) {
	port, err := new(net.ListenConfig).Listen(ctx, "tcp", string(address))
	if errors.Is(err, fs.ErrPermission) {
		return nil, err
	}
	return port, mark(ErrTemporary, err)
}

// heldByAPI reports that a bind has failed on the member's own port, which never comes free.
func (m *Member) heldByAPI(err error) bool {
	failed, ok := errors.AsType[*net.OpError](err)
	return ok && failed.Addr != nil && m.clients != nil && config.Bind(failed.Addr.String()).Overlaps(config.Bind(m.clients.Addr().String()))
}

func errOverlap(api, link config.Bind) error {
	return fmt.Errorf("the API at %s and the peers' link at %s need a port each", api, link)
}

func (m *Member) announce(setup folder.Setup) {
	c := m.node.Cluster()
	args := []any{"id", m.ID(), "n", c.Committee.N, "t", c.Committee.T, "cluster", m.node.Identity(),
		"log_version", max(c.LogVersion, 1), "keep", c.Keep, "rate", c.Rate, "listen", setup.Listen}
	if era := c.Signers().Era; era > 1 {
		args = append(args, "era", era)
	}
	if m.clients != nil {
		args = append(args, "api", setup.API, "max_requests", m.clients.Requests())
	}
	m.log.Info("node running", args...)
}
