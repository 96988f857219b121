package transport

import (
	"bytes"
	"crypto/ed25519"
	"crypto/tls"
	"io"
	"net"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/runtime/internal/peering"
)

// socket keeps each write, or fails it.
type socket struct {
	net.Conn
	writes []string
	err    error
}

func (s *socket) Write(data []byte) (int, error) {
	s.writes = append(s.writes, string(data))
	return len(data), s.err
}

// recordsOf2 stands for TLS.
type recordsOf2 struct{ net.Conn }

func (r recordsOf2) Write(data []byte) (int, error) {
	for record := range slices.Chunk(data, 2) {
		if _, err := r.Conn.Write(bytes.ToUpper(record)); err != nil {
			return 0, err
		}
	}
	return len(data), nil
}

func TestTheRecordsOfOneWriteLeaveTogetherAndOthersAtOnce(t *testing.T) {
	raw := new(socket)
	below := &cork{Conn: raw}
	conn := corkedConn{recordsOf2{below}, below}
	for _, w := range []io.Writer{conn, below, conn} {
		n, err := io.WriteString(w, "frame")
		require.NoError(t, err)
		require.Equal(t, 5, n)
	}
	require.Equal(t, []string{"FRAME", "frame", "FRAME"}, raw.writes)

	raw.err = net.ErrClosed
	_, err := io.WriteString(conn, "frame")
	require.ErrorIs(t, err, net.ErrClosed)
}

func TestCloseBreaksAFlushThatAStalledPeerBlocks(t *testing.T) {
	cert, err := peering.Certificate(ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)))
	require.NoError(t, err)
	config := (&Link{cert: cert}).tlsConfig(func(PublicKey) error { return nil })
	near, far := net.Pipe()
	defer func() { _ = far.Close() }()
	below, ended := &cork{Conn: near}, make(chan error, 1)
	conn := tls.Client(below, config)
	go func() { ended <- tls.Server(far, config).HandshakeContext(t.Context()) }()
	require.NoError(t, conn.HandshakeContext(t.Context()))
	require.NoError(t, <-ended)

	corked := corkedConn{conn, below}
	go func() {
		_, err := io.WriteString(corked, "frame")
		ended <- err
	}()
	_, err = far.Read(make([]byte, 1)) // and no more
	require.NoError(t, err)
	require.NoError(t, corked.Close())
	require.ErrorIs(t, <-ended, io.ErrClosedPipe, "it was not a deadline that ended the write")
}
