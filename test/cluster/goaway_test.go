//go:build unix

package cluster

import (
	"bytes"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
)

// gRPC itself writes a line to stderr for each GOAWAY that says too_many_pings.
func TestMemberCannotWriteToTheLogThroughGRPC(t *testing.T) {
	c := newCluster(t, 4, messages.CoinOptimistic)
	honest, member := c.nodes[0], c.nodes[3]
	port, err := new(net.ListenConfig).Listen(c.ctx, "tcp", string(member.address()))
	require.NoError(t, err)
	defer func() { _ = port.Close() }()
	der, err := x509.CreateCertificate(rand.Reader, &x509.Certificate{}, &x509.Certificate{}, member.key.Public(), member.key)
	require.NoError(t, err)
	nodes{honest}.start()

	raw, err := port.Accept()
	require.NoError(t, err)
	defer func() { _ = raw.Close() }()
	require.NoError(t, raw.SetDeadline(time.Now().Add(patience)))
	conn := tls.Server(raw, &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: member.key}}})
	const headers, settings, goAway = 1, 4, 7
	frame := func(kind byte, payload string) []byte {
		return append([]byte{0, 0, byte(len(payload)), kind, 0, 0, 0, 0, 0}, payload...)
	}
	_, err = conn.Write(frame(settings, ""))
	require.NoError(t, err)

	// With a call under way, the connection outlasts a GOAWAY.
	take := func(size int) []byte {
		data := make([]byte, size)
		_, err := io.ReadFull(conn, data)
		require.NoError(t, err)
		return data
	}
	take(len("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"))
	for head := take(9); head[3] != headers; head = take(9) {
		take(int(head[1])<<8 | int(head[2]))
	}
	_, _ = conn.Write(bytes.Repeat(frame(goAway, "\x00\x00\x00\x01\x00\x00\x00\x0btoo_many_pings"), 1000)) // The node may hang up.
	_ = conn.CloseWrite()
	honest.awaitLog(`"msg":"peer missing","peer":4`)

	require.Less(t, strings.Count(honest.log(), "\n"), 40, "the log stays quiet")
	for line := range strings.Lines(honest.log()) {
		require.True(t, json.Valid([]byte(line)), line)
	}
}
