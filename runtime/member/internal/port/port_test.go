package port

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"crypto/tls"
	"errors"
	"io"
	"log/slog"
	"net"
	"testing"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/shunbft/shun/runtime/internal/peering"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func keyOf(seed byte) (ed25519.PrivateKey, Key) {
	key := ed25519.NewKeyFromSeed(bytes.Repeat([]byte{seed}, ed25519.SeedSize))
	return key, Key(key[ed25519.SeedSize:])
}

// echo seats key 1, has keys 2 and 3 as guests, and answers with the question, so many times as its first byte says.
type echo struct{}

func (echo) Admit(key Key) Admission {
	for seed, a := range []Admission{1: Seated, Guest, Guest} {
		if _, known := keyOf(byte(seed)); key == known {
			return a
		}
	}
	return Refused
}

func (echo) Answer(_ context.Context, _ Key, question []byte) ([]byte, error) {
	if len(question) == 0 {
		return nil, errors.New("no\x1b[2J")
	}
	return bytes.Repeat(question, int(question[0])), nil
}

func newPort(t *testing.T) (p *Port, own Key, address string) {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	key, own := keyOf(9)
	p, err = New(listener, key, slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	p.Serve(echo{})
	t.Cleanup(func() { require.NoError(t, p.Close()) })
	return p, own, listener.Addr().String()
}

func asker(t *testing.T, seed byte) *Asker {
	key, _ := keyOf(seed)
	a, err := NewAsker(key)
	require.NoError(t, err)
	t.Cleanup(a.Rest)
	return a
}

func TestBothKeysAndBothSizesAreChecked(t *testing.T) {
	_, own, address := newPort(t)
	a := asker(t, 1)
	answer, err := a.Ask(t.Context(), own, address, bytes.Repeat([]byte{4}, MaxQuestion))
	require.NoError(t, err)
	require.Len(t, answer, MaxAnswer)
	_, err = a.Ask(t.Context(), own, address, make([]byte, MaxQuestion+1))
	require.Error(t, err)
	_, err = a.Ask(t.Context(), own, address, bytes.Repeat([]byte{5}, MaxAnswer/5+1))
	require.ErrorContains(t, err, "but the most is")
	_, err = a.Ask(t.Context(), own, address, nil)
	require.Equal(t, RefusalError("no\uFFFD[2J"), err)
	_, err = a.Ask(t.Context(), Key{1}, address, []byte{1})
	require.ErrorContains(t, err, "another key answers there")
	_, err = asker(t, 4).Ask(t.Context(), own, address, []byte{1})
	require.ErrorContains(t, err, "bad certificate")
}

func TestGuestsShareTheirSeatsAndTakeNoMembers(t *testing.T) {
	_, own, address := newPort(t)
	dial := func(seed byte) *tls.Conn {
		c, err := asker(t, seed).dial(t.Context(), own, address)
		require.NoError(t, err)
		t.Cleanup(func() { _ = c.Close() })
		return c
	}
	member, first, second := dial(1), dial(2), dial(2)
	for range maxSeats - 1 {
		dial(3)
	}
	_, err := first.Read(make([]byte, 1))
	require.Error(t, err)
	for _, c := range []*tls.Conn{member, second} {
		_, err := exchange(t.Context(), c, []byte{1})
		require.NoError(t, err)
	}
}

func TestACallerComesToTheDoorOfItsEraOrIsToldThatThereIsNone(t *testing.T) {
	p, _, address := newPort(t)
	hello := func(era string) error {
		dialer := tls.Dialer{Config: &tls.Config{MinVersion: tls.VersionTLS13, InsecureSkipVerify: true, NextProtos: []string{peering.Protocol("h2", era)}}}
		c, err := dialer.DialContext(t.Context(), "tcp", address)
		if err == nil {
			_ = c.Close()
		}
		return err
	}
	for _, era := range []string{"", "abc"} {
		require.True(t, peering.RefusedProtocol(hello(era)))
		door, served := p.Door(era), make(chan error)
		go func() {
			c, err := door.Accept()
			if err == nil {
				err = tls.Server(c, &tls.Config{MinVersion: tls.VersionTLS13, Certificates: []tls.Certificate{p.cert}}).HandshakeContext(t.Context())
				_ = c.Close()
			}
			served <- err
		}()
		require.NoError(t, errors.Join(hello(era), <-served))
		require.NoError(t, door.Close())
		require.False(t, peering.RefusedProtocol(hello(era)), "a member that stops has not left its era")
	}
	p.Shut("abc")
	require.True(t, peering.RefusedProtocol(hello("abc")))
}

func TestSilentStrangersAreBoundedAndLockNobodyOut(t *testing.T) {
	_, own, address := newPort(t)
	var conns []net.Conn
	for range peering.MaxStrangers + 1 {
		c, err := new(net.Dialer).DialContext(t.Context(), "tcp", address)
		require.NoError(t, err)
		t.Cleanup(func() { _ = c.Close() })
		conns = append(conns, c)
	}
	_, _ = io.Copy(io.Discard, conns[0]) // It ends, or the test does not.
	_, err := asker(t, 1).Ask(t.Context(), own, address, []byte{1})
	require.NoError(t, err)
}
