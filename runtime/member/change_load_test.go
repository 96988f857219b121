package member

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/messages"
)

var callers atomic.Int64

func (c *council) tell(value string, index messages.Index) {
	assert.NotZero(c, index, value)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.told[value] = index
}

// put appends a value, by the API or as a command, with a key or without.
func (c *council) put(s *seat, value string, way int) (index messages.Index, err error) {
	key := map[bool]string{true: value}[way%2 == 0]
	if way%4 < 2 && c.hasMachine {
		index, err = s.replica.Execute(c.Context(), key, []byte(value))
	} else {
		index, err = s.api.Append(c.Context(), key, []byte(value))
	}
	if err == nil {
		c.tell(value, index)
	}
	return index, err
}

// nearsEnd reports whether a member has seen a signature, so that calls should be in flight.
func nearsEnd(s *seat) bool {
	return slices.ContainsFunc(s.Standing().Approvals, func(a client.Approval) bool { return len(a.Signers) > 0 })
}

// load has callers append at members until it is stopped. The only error that one may see is a
// leaver's, whose entry must then be in no log.
func (c *council) load(at ...*seat) (stop func()) {
	var stopping atomic.Bool
	var running sync.WaitGroup
	for _, s := range at {
		for way := range 4 {
			caller := callers.Add(1)
			_, err := c.put(s, fmt.Sprint("first of ", caller), way)
			require.NoError(c, err)
			running.Go(func() {
				for i, last := 0, false; !last; i++ {
					for waited := 0; waited < 10 && !stopping.Load() && !nearsEnd(s); waited++ {
						time.Sleep(20 * time.Millisecond)
					}
					last = stopping.Load()
					value := fmt.Sprintf("%d from %d at %d", i, caller, s.Site.ID)
					if _, err := c.put(s, value, way); err != nil {
						assert.ErrorIs(c, err, client.ErrLeft, value)
						c.mu.Lock()
						c.told[value] = 0
						c.mu.Unlock()
						return
					}
				}
			})
		}
	}
	stop = sync.OnceFunc(func() { stopping.Store(true); running.Wait() })
	c.Cleanup(stop)
	return stop
}

// retrying appends keyed entries at whichever of some members is up.
func (c *council) retrying(at ...*seat) (stop func()) {
	connections := new(http.Transport)
	cluster := &client.Cluster{Patience: time.Second}
	for _, s := range at {
		cluster.Nodes = append(cluster.Nodes, client.Node{Address: s.api.Address, Token: s.api.Token, Transport: connections})
	}
	var stopping atomic.Bool
	var running sync.WaitGroup
	for range 3 {
		running.Go(func() {
			for !stopping.Load() {
				value := fmt.Sprint("retried ", callers.Add(1))
				index, err := cluster.Append(c.Context(), value, []byte(value))
				if err != nil {
					c.Errorf("%s: %v", value, err)
					return
				}
				c.tell(value, index)
				time.Sleep(50 * time.Millisecond)
			}
		})
	}
	stop = sync.OnceFunc(func() { stopping.Store(true); running.Wait(); connections.CloseIdleConnections() })
	c.Cleanup(stop)
	return stop
}

func (c *council) bulk(s *seat, count, size int) {
	items := make([]messages.Item, count)
	for i := range items {
		items[i].Value = fmt.Appendf(nil, "%0*d", size, callers.Add(1))
	}
	_, err := s.api.AppendAll(c.Context(), items)
	require.NoError(c, err)
}

func (c *council) entries(s *seat, q client.Query) (all []messages.Entry) {
	for e, err := range s.api.Read(c.Context(), q) {
		require.NoError(c, err)
		all = append(all, e)
	}
	return all
}

// follow reads a member's log from its beginning. Its result is what was read up to an index.
func (c *council) follow(s *seat) (upTo func(messages.Index) []messages.Entry) {
	ctx, cancel := context.WithCancel(c.Context())
	entries := make(chan messages.Entry, 1<<16)
	go func() {
		defer close(entries)
		for e, err := range s.api.Read(ctx, client.Query{From: 1, Follow: true}) {
			if err != nil {
				return
			}
			entries <- e
		}
	}()
	return func(last messages.Index) (all []messages.Entry) {
		defer cancel()
		for e := range entries {
			if all = append(all, e); e.Index == last {
				break
			}
		}
		return all
	}
}

// check requires that members have one whole log, with each value once and where its caller was
// told, and that their machines have applied just that. It returns the log.
func (c *council) check(members ...*seat) []messages.Entry {
	c.Helper()
	log := c.entries(members[0], client.Query{From: 1, Sync: true})
	var machine digester
	found := map[string]messages.Index{}
	for i, e := range log {
		require.EqualValues(c, i+1, e.Index)
		if members[0].node.Chain().IsCertificate(e.Index) {
			continue
		}
		require.True(c, found[string(e.Value)] == 0 || string(e.Value) == c.repeats, "%s is there twice", e.Value)
		found[string(e.Value)] = machine.Apply(e)
		if _, origin, ok := strings.Cut(string(e.Value), " at "); ok {
			require.Equal(c, origin, fmt.Sprint(e.Origin))
		}
	}
	for value, index := range c.told {
		require.Equal(c, index, found[value], value)
	}
	for _, s := range members {
		require.Equal(c, log, c.entries(s, client.Query{From: 1, Sync: true}), "member %d", s.Site.ID)
		if c.hasMachine {
			require.NoError(c, s.replica.Read(c.Context(), func() { assert.Equal(c, machine, *s.machine) }))
		}
	}
	return log
}

func (c *council) requireBlameless() {
	for _, s := range c.all {
		require.NotRegexp(c, "misbehaved|level=ERROR", s.log.String())
	}
}
