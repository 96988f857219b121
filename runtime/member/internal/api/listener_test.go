package api

import (
	"bufio"
	"crypto/tls"
	"io"
	"log"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/client"
)

// backlog is a port in memory. It counts the connections that it has handed out and that are open.
type backlog struct {
	net.Listener
	waiting    chan net.Conn
	open, peak atomic.Int64
}

type countedConn struct {
	net.Conn
	port   *backlog
	closed atomic.Bool
}

func (c *countedConn) Close() error {
	if !c.closed.Swap(true) {
		c.port.open.Add(-1)
	}
	return c.Conn.Close()
}

func (b *backlog) Accept() (net.Conn, error) {
	conn, ok := <-b.waiting
	if !ok {
		return nil, net.ErrClosed
	}
	b.peak.Store(max(b.peak.Load(), b.open.Add(1)))
	return &countedConn{Conn: conn, port: b}, nil
}

func (b *backlog) Close() error {
	close(b.waiting)
	return nil
}

// get connects, and asks for a path unless it is empty. The status is 0 if no answer came.
func (b *backlog) get(path string, headers ...string) <-chan int {
	client, server := net.Pipe()
	b.waiting <- server
	if path != "" {
		go io.WriteString(client, "GET "+path+" HTTP/1.1\r\nHost: node\r\n"+strings.Join(headers, "")+"\r\n") //nolint:errcheck // The answer tells.
	}
	status := make(chan int, 1)
	go func() {
		defer close(status)
		if response, err := http.ReadResponse(bufio.NewReader(client), nil); err == nil {
			status <- response.StatusCode
			_ = response.Body.Close()
		}
	}()
	return status
}

func TestSurplusIsRefusedAndNobodyLocksHealthOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const most, requests = spareConns + 10, 10
		port, decided := &backlog{waiting: make(chan net.Conn, 1000)}, make(chan struct{})
		server := &http.Server{ReadHeaderTimeout: time.Hour, Handler: http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			if r.URL.Path != pathHealth {
				<-decided
			}
		})}
		go NewListener(port, most).Serve(server) //nolint:errcheck // It ends with Close.
		many := func(count int, path string) (all []<-chan int) {
			for range count {
				all = append(all, port.get(path))
			}
			synctest.Wait()
			return all
		}
		start := time.Now()
		waiters := many(requests, pathAgree)
		for _, status := range many(2*most, pathAgree) {
			require.Equal(t, http.StatusTooManyRequests, <-status)
		}
		require.Equal(t, http.StatusOK, <-port.get(pathHealth))
		require.Zero(t, time.Since(start))

		// Neither do those that say nothing, stay after their answer, or wait on a probe.
		waiters = append(waiters, many(maxProbes, pathMetrics)...)
		silent := many(most, "")
		many(most, pathHealth)
		many(most, pathStatus)
		require.Equal(t, http.StatusOK, <-port.get(pathHealth))
		require.Less(t, time.Since(start), 2*time.Second)
		require.Equal(t, http.StatusTooManyRequests, <-silent[0])
		require.EqualValues(t, most, port.peak.Load())

		close(decided)
		for _, status := range waiters {
			require.Equal(t, http.StatusOK, <-status)
		}
		synctest.Wait()
		require.Equal(t, http.StatusOK, <-port.get(pathAgree))
		require.NoError(t, server.Close())
	})
}

func TestRefusedClientsThatNeverSendTheirBodyHoldNoPlace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const requests = 10
		port := &backlog{waiting: make(chan net.Conn, 1)}
		server := &http.Server{ReadHeaderTimeout: time.Hour, Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			x := exchange{ResponseWriter: w, control: http.NewResponseController(w), timeouts: defaultTimeouts}
			x.serve(r, func(http.ResponseWriter, *http.Request) error { return client.ErrUnauthorized })
		})}
		go NewListener(port, spareConns+requests).Serve(server) //nolint:errcheck // It ends with Close.
		for range 2 * (spareConns + requests) {
			require.Equal(t, http.StatusUnauthorized, <-port.get(pathLog, "Content-Length: 1\r\n"))
			synctest.Wait()
		}
		require.NoError(t, server.Close())
		time.Sleep(time.Second) // net/http pauses before it closes such a connection
	})
}

func TestSilentHTTPSClientDoesNotHoldUpTheNext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const most = spareConns + 1
		port := &backlog{waiting: make(chan net.Conn, most)}
		server := &http.Server{ReadHeaderTimeout: time.Hour, ErrorLog: log.New(io.Discard, "", 0)}
		go NewListener(tls.NewListener(port, new(tls.Config)), most).Serve(server) //nolint:errcheck // It ends with Close.
		start, first := time.Now(), port.get("")
		for range most - 1 {
			port.get("")
		}
		require.Zero(t, <-first)
		require.Equal(t, grace, time.Since(start))
		synctest.Wait()
		require.NoError(t, server.Close())
	})
}

func TestHijackedConnectionsHoldNoPlace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const most = spareConns + 1
		port, taken := &backlog{waiting: make(chan net.Conn, 1)}, make(chan net.Conn)
		server := &http.Server{ReadHeaderTimeout: time.Hour, Handler: http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			conn, _, _ := http.NewResponseController(w).Hijack()
			taken <- conn
		})}
		go NewListener(port, most).Serve(server) //nolint:errcheck // It ends with Close.
		status, live := port.get("/socket"), <-taken
		for range 2 * most {
			synctest.Wait()
			port.get("/socket")
			require.NoError(t, (<-taken).Close())
		}
		_, err := io.WriteString(live, "HTTP/1.1 204 No Content\r\n\r\n")
		require.NoError(t, err, "it was evicted, though only two were open at once")
		require.Equal(t, http.StatusNoContent, <-status)
		require.NoError(t, server.Close())
	})
}
