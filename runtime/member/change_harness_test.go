package member

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/eras"
	"github.com/shunbft/shun/runtime/transport"
)

// digester hashes its commands with their origins, and answers each with its index.
type digester struct{ sum [sha256.Size]byte }

func (m *digester) Apply(e messages.Entry) messages.Index {
	m.sum = sha256.Sum256(slices.Concat(m.sum[:], []byte{byte(e.Origin)}, e.Value))
	return e.Index
}

func (m *digester) Snapshot(w io.Writer) error { return binary.Write(w, binary.BigEndian, m.sum) }
func (m *digester) Restore(r io.Reader) error  { return binary.Read(r, binary.BigEndian, &m.sum) }

// lines keeps what a member logs.
type lines struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (l *lines) Write(b []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(b)
}

func (l *lines) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

// seat is one key's folder, and the member that runs on it.
type seat struct {
	Site
	entry clusterfile.Entry
	hooks eras.Hooks
	log   lines

	*Member
	replica *Replica[messages.Index] // nil in a cluster with no state machine
	machine *digester
	api     client.Node
	stop    func() error
}

// council is a cluster whose committee changes.
type council struct {
	testing.TB
	hasMachine bool
	file       clusterfile.File
	all        []*seat
	// repeats is a value that may be in the log more than once.
	repeats string

	mu sync.Mutex
	// told has each value that a caller was given an index for.
	told map[string]messages.Index
}

func newCouncil(t testing.TB, p Plan, hasMachine bool) (*council, []*seat) {
	c := &council{TB: t, hasMachine: hasMachine, told: map[string]messages.Index{}}
	sites := newSites(t, p)
	var err error
	c.file, err = clusterfile.Read(clusterFile(sites[0]))
	require.NoError(t, err)
	for i, s := range sites {
		c.all = append(c.all, &seat{Site: s, entry: c.file.Members[i]})
	}
	t.Cleanup(func() {
		if t.Failed() {
			for _, s := range c.all {
				t.Logf("member %d in %s:\n%s", s.Site.ID, filepath.Base(s.Dir), s.log.String())
			}
		}
	})
	return c, slices.Clone(c.all)
}

func (c *council) keygen(id messages.ID) *seat {
	port := testkit.ReservePorts(c, 2)
	s := &seat{Site: Site{Dir: c.TempDir(), ID: id, Address: transport.Address(fmt.Sprint("127.0.0.1:", port)), API: fmt.Sprint("127.0.0.1:", port+1)}}
	e, err := Keygen(s.Site)
	require.NoError(c, err)
	s.entry, c.all = clusterfile.Entry{ID: id, Key: e.Key, Address: string(e.Address)}, append(c.all, s)
	return s
}

func (c *council) tryStart(s *seat) (err error) {
	options := []Option{WithLogger(slog.New(slog.NewTextHandler(&s.log, nil))), {func(o *settings) { o.hooks = s.hooks }}}
	if s.machine = new(digester); !c.hasMachine {
		s.Member, err = Open(c.Context(), s.Dir, options...)
	} else if s.replica, err = Replicate(c.Context(), s.Dir, s.machine, options...); err == nil {
		s.Member = s.replica.Member
	}
	if err != nil {
		return err
	}
	connections, served := new(http.Transport), serve(c.TB, s.Member, nil)
	stop := sync.OnceValue(func() error {
		connections.CloseIdleConnections()
		return served()
	})
	c.Cleanup(func() { _ = stop() })
	s.api, err = Client(s.Dir)
	s.api.Transport, s.stop = connections, stop
	return err
}

func (c *council) start(seats ...*seat) {
	for _, s := range seats {
		require.NoError(c, c.tryStart(s))
	}
}

func (c *council) halt(seats ...*seat) {
	var stopping sync.WaitGroup
	for _, s := range seats {
		stopping.Go(func() { assert.NoError(c, s.stop()) })
	}
	stopping.Wait()
}

func (c *council) give(file clusterfile.File, s *seat) {
	require.NoError(c, os.WriteFile(clusterFile(s.Site), file.Text(), 0o600))
}

// plan returns the next file of these members.
func (c *council) plan(members ...*seat) clusterfile.File {
	f := c.file.Next()
	f.Members, f.Committee, f.Sharing = nil, messages.CommitteeOf(len(members)), messages.SharingDirect
	for _, s := range members {
		f.Members = append(f.Members, s.entry)
	}
	return f
}

// next is plan, and starts on that file those that have none yet.
func (c *council) next(members ...*seat) clusterfile.File {
	f := c.plan(members...)
	for _, s := range members {
		if _, err := os.Stat(clusterFile(s.Site)); err != nil {
			c.give(f, s)
			c.start(s)
		}
	}
	return f
}

func (c *council) approve(f clusterfile.File, by ...*seat) {
	for _, s := range by {
		_, err := Approve(c.Context(), s.Dir, f.Text())
		require.NoError(c, err)
	}
}

func (c *council) eventually(what string, holds func() bool) {
	c.Helper()
	require.Eventually(c, holds, time.Minute, 20*time.Millisecond, what)
}

// awaitEra waits until members have reported for a file's era.
func (c *council) awaitEra(f clusterfile.File, seats ...*seat) {
	c.Helper()
	for _, s := range seats {
		require.EventuallyWithT(c, func(t *assert.CollectT) {
			e := s.Standing()
			assert.True(t, e.Reported && e.Committee == f.Signers().Hash().String(), "member %d: %+v", s.Site.ID, e)
		}, time.Minute, 20*time.Millisecond)
	}
	c.file = f
}

// change moves to some members, with the approval of others.
func (c *council) change(by []*seat, members ...*seat) {
	c.Helper()
	f := c.next(members...)
	c.approve(f, by...)
	c.awaitEra(f, members...)
}

// dismiss stops leavers the moment that they say that they may be.
func (c *council) dismiss(leavers ...*seat) {
	c.Helper()
	for _, s := range leavers {
		c.eventually("a leaver may stop", func() bool { return s.Standing().MayStop })
		c.halt(s)
	}
}
