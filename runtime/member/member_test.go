package member

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
	"github.com/shunbft/shun/runtime/journal"
	"github.com/shunbft/shun/runtime/member/internal/folder"
	"github.com/shunbft/shun/runtime/transport"
)

func TestMembersApplyOneLogAndComeBackFromASnapshot(t *testing.T) {
	sites := newSites(t, Plan{Members: 4, Keep: 4})
	machines, members := make([]tally, 4), make([]*Replica[uint64], 4)
	for i, s := range sites {
		members[i] = replicate(t, s, &machines[i])
		require.Equal(t, s.ID, members[i].ID())
	}
	for _, m := range members {
		total, err := m.Execute(t.Context(), "once", []byte("abc"))
		require.NoError(t, err)
		require.Equal(t, uint64(3), total)
	}
	// A snapshot may wait for the log to outgrow the last one.
	const entries, size = 12, 1000
	for i := range entries {
		_, err := members[i%4].Execute(t.Context(), "", make([]byte, size))
		require.NoError(t, err)
	}
	require.NoError(t, members[3].Read(t.Context(), func() { assert.Equal(t, uint64(3+entries*size), machines[3].bytes) }))
	for _, m := range members {
		require.NoError(t, m.Close())
	}
	_, err := members[3].Execute(t.Context(), "", nil)
	require.ErrorIs(t, err, messages.ErrClosed)

	var again tally
	require.NoError(t, replicate(t, sites[3], &again).Close())
	require.Equal(t, tally{bytes: 3 + entries*size, restores: 1}, again, "with no peer, and before Replicate returns")
}

func TestAStoreKeepsWhetherItHasAStateMachine(t *testing.T) {
	plain, applied := newSites(t, Plan{Members: 1})[0], newSites(t, Plan{Members: 1})[0]
	m, r := open(t, plain), replicate(t, applied, new(tally))
	for _, m := range []*Member{m, r.Member} {
		_, err := m.node.Log(t.Context())
		require.NoError(t, errors.Join(err, m.Close()))
	}

	_, err := Replicate(t.Context(), plain.Dir, new(tally), quiet)
	require.ErrorContains(t, err, "began without a state machine")
	_, err = Open(t.Context(), applied.Dir, quiet)
	require.ErrorContains(t, err, "run it with that application's program")
	require.NotErrorIs(t, err, ErrTemporary)
	require.NoError(t, errors.Join(open(t, plain).Close(), replicate(t, applied, new(tally)).Close()))

	_, err = Replicate(t.Context(), newSites(t, Plan{Members: 1, LogVersion: 1})[0].Dir, new(tally), quiet)
	require.ErrorContains(t, err, "needs a cluster that began with log_version = 2")
}

func TestTheWrongProgramIsRefusedByItsPeersAndSpoilsNothing(t *testing.T) {
	sites := newSites(t, Plan{Members: 2})
	right, wrong := replicate(t, sites[0], new(tally)), open(t, sites[1])
	for _, m := range []*Member{right.Member, wrong} {
		require.EventuallyWithT(t, func(c *assert.CollectT) {
			assert.ErrorContains(c, m.node.Peers()[0].Err, "state machine")
		}, time.Minute, 5*time.Millisecond)
	}
	require.NoError(t, wrong.Close())
	replicate(t, sites[1], new(tally))
	_, err := right.Execute(t.Context(), "", nil)
	require.NoError(t, err)
}

func TestAFailedMachineStopsTheMemberWithTheCause(t *testing.T) {
	broken := errors.New("no snapshot today")
	r := replicate(t, newSites(t, Plan{Members: 1, Keep: 2})[0], &tally{broken: broken})
	stop := serve(t, r.Member, nil)
	var err error
	for err == nil {
		_, err = r.Execute(t.Context(), "", make([]byte, 1000))
	}
	<-r.Done()
	require.ErrorIs(t, stop(), broken)
	require.ErrorIs(t, r.Close(), broken)
}

func TestALogThatEndsStopsTheMemberWithTheCause(t *testing.T) {
	for _, version := range []messages.LogVersion{1, 2} {
		m := open(t, newSites(t, Plan{Members: 1, LogVersion: version})[0])
		_, err := m.node.Log(t.Context())
		require.NoError(t, err)
		_ = m.node.Names(1).CloseScope(t.Context(), messages.Scope{Kind: messages.KindLog, Name: "log"}) // The member may stop first.
		<-m.Done()
		require.ErrorIs(t, m.Close(), messages.ErrScopeClosed)
	}
}

func TestALogWithAnotherStartStopsTheMemberWithTheCause(t *testing.T) {
	sites := newSites(t, Plan{Members: 2})
	setup, err := folder.Folder(sites[1].Dir).Load()
	require.NoError(t, err)
	port, err := bind(t.Context(), setup.Listen)
	require.NoError(t, err)
	link, err := transport.New(transport.Config{Cluster: setup.Cluster.Cluster, Key: setup.Key, Listener: port, Logger: slog.New(slog.DiscardHandler)})
	require.NoError(t, err)
	defer func() { require.NoError(t, link.Close()) }()
	peer, err := runtime.NewNode(nil, 2, 2, link, runtime.WithSharing(setup.Cluster.Sharing))
	require.NoError(t, err)
	defer func() { require.NoError(t, peer.Close()) }()
	_, err = peer.OpenLog(t.Context(), "log", runtime.WithLogVersion(2), runtime.WithStart(messages.Checkpoint{Index: 7}))
	require.NoError(t, err)

	m := open(t, sites[0])
	stop := serve(t, m, nil)
	<-m.Done()
	err = stop()
	require.ErrorIs(t, err, messages.ErrScopeFailed)
	require.ErrorIs(t, err, messages.ErrOtherStart)
}

func TestOnlyWhatMayPassIsTemporary(t *testing.T) {
	s := newSites(t, Plan{Members: 1})[0]
	failure := func() error {
		_, err := Open(t.Context(), s.Dir, quiet)
		return err
	}
	for _, address := range []string{s.API, string(s.Address)} {
		busy, err := new(net.ListenConfig).Listen(t.Context(), "tcp", address)
		require.NoError(t, err)
		require.ErrorIs(t, failure(), ErrTemporary)
		require.NoError(t, busy.Close())
	}
	const nobodys = "192.0.2.1:7500" // for documentation, so no host has it
	editSettings(t, s, s.API, nobodys)
	require.ErrorIs(t, failure(), ErrTemporary)
	editSettings(t, s, nobodys, s.API)

	m := open(t, s) // so the failures have released all that they took
	locked := failure()
	require.ErrorIs(t, locked, ErrTemporary)
	require.ErrorIs(t, locked, journal.ErrLocked)
	require.NoError(t, m.Close())

	require.NoError(t, os.Truncate(filepath.Join(s.Dir, "journal.db"), 0))
	require.ErrorIs(t, failure(), journal.ErrDamaged)
	require.NotErrorIs(t, failure(), ErrTemporary)
}

func TestTheAPICannotHaveTheLinksPort(t *testing.T) {
	s := newSites(t, Plan{Members: 1})[0]
	link, before := string(s.Address), s.API
	for _, api := range []string{link, strings.Replace(link, "127.0.0.1", "localhost", 1)} {
		editSettings(t, s, before, api)
		_, err := Open(t.Context(), s.Dir, quiet)
		require.ErrorContains(t, err, "need a port each")
		require.NotErrorIs(t, err, ErrTemporary)
		before = api
	}
	for api, want := range map[string]error{
		"192.0.2.1:7400": messages.ErrInvalid, ":7400": messages.ErrInvalid, "[::]:7400": messages.ErrInvalid, "127.0.0.1:7400": nil, ":7500": nil,
	} {
		_, err := Keygen(Site{Dir: t.TempDir(), ID: 1, Address: "192.0.2.1:7400", API: api})
		require.ErrorIs(t, err, want, api)
	}
}

func TestStoppingAnswersTheRequestsThatWait(t *testing.T) {
	s := newSites(t, Plan{Members: 4})[0]
	r := replicate(t, s, new(tally))
	waiting := make(chan struct{})
	stop := serve(t, r.Member, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		close(waiting)
		if _, err := r.Execute(context.Background(), "", nil); errors.Is(err, messages.ErrClosed) {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
	}))
	answered := make(chan int)
	go func() { answered <- get(t, nil, "http://"+s.API+"/wait", "") }()
	<-waiting
	require.NoError(t, stop())
	require.Equal(t, http.StatusServiceUnavailable, <-answered)
	require.ErrorIs(t, r.Serve(t.Context(), nil), messages.ErrInvalid)
}

func TestAProgramCanHaveItsOwnServer(t *testing.T) {
	s := newSites(t, Plan{Members: 1})[0]
	m, err := Open(t.Context(), s.Dir, quiet, WithOwnServer())
	require.NoError(t, err)
	defer func() { require.NoError(t, m.Close()) }()
	require.ErrorIs(t, m.Serve(t.Context(), nil), messages.ErrInvalid)

	server := httptest.NewUnstartedServer(m.Handler(http.NotFoundHandler()))
	require.NoError(t, server.Listener.Close())
	server.Listener, err = new(net.ListenConfig).Listen(t.Context(), "tcp", s.API)
	require.NoError(t, err)
	server.Start()
	defer server.Close()
	node, err := Client(s.Dir)
	require.NoError(t, err)
	index, err := node.Append(t.Context(), "", []byte("v"))
	require.NoError(t, err)
	require.Equal(t, messages.Index(1), index)
	require.Equal(t, http.StatusOK, get(t, nil, server.URL+"/metrics", node.Token))
}

func TestOnlyLoopbackIsNotExposed(t *testing.T) {
	for ip, want := range map[string]bool{"127.0.0.1": false, "::1": false, "0.0.0.0": true, "::": true, "192.0.2.1": true} {
		require.Equal(t, want, exposed(&net.TCPAddr{IP: net.ParseIP(ip)}), ip)
	}
}

func TestTheClusterFilesRateBindsCallers(t *testing.T) {
	r := replicate(t, newSites(t, Plan{Members: 1, Rate: 1000})[0], new(tally))
	var err error
	for i := 0; err == nil && i < 40; i++ {
		_, err = r.Execute(t.Context(), "", make([]byte, messages.MaxPayload))
	}
	require.ErrorIs(t, err, messages.ErrBusy)
}
