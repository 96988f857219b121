package transport

import (
	"crypto/tls"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
	"github.com/shunbft/shun/runtime/transport/internal/linkpb"
)

func TestAnotherClusterIsRefusedOnBothSides(t *testing.T) {
	for want, change := range map[string]func(*Config){
		"different member list":   func(c *Config) { c.Cluster.Members[3].Key = PublicKeyOf(newKey(t)) },
		"different t":             func(c *Config) { c.Cluster.Committee.T = 0 },
		"different sharing":       func(c *Config) { c.Cluster.Sharing = messages.SharingDirect },
		"different log version":   func(c *Config) { c.Cluster.LogVersion = 2 },
		"different state machine": func(c *Config) { c.Cluster.StateMachine = true },
		"different coin":          func(c *Config) { c.Cluster.Coin = messages.CoinAlways },
	} {
		t.Run(want, func(t *testing.T) {
			f := newFixture(t, 4)
			a, b := f.start(1), f.start(2, change)
			a.Send(2, needed([]byte("secret")))
			a.awaitLog(t, "member 2 refuses this node: "+want)
			b.awaitLog(t, "member 1 refuses this node: "+want)
			require.ErrorContains(t, a.Peers()[0].Err, want)
			require.Empty(t, b.from(1))
		})
	}
}

func TestFalseHelloIsRefused(t *testing.T) {
	for _, c := range []struct{ header, value, want string }{
		{"shun-version", "99", `different wire version: member 2 has "99", but member 1 has "1"`},
		{headerFrom, "3", `the holder of member 2's key poses as member "3"`},
	} {
		f := newFixture(t, 3)
		a, liar := f.start(1), f.prepare(2)
		hello := liar.hello()
		hello.Set(c.header, c.value)
		_, err := liar.dial(t, hello)
		require.ErrorContains(t, err, c.want)
		a.awaitLog(t, c.want)
		require.Zero(t, a.resynced(2)+a.resynced(3))
	}
}

func TestAPeerThatNamesNoSharingHasThePapers(t *testing.T) {
	for _, sharing := range []messages.SharingScheme{messages.SharingPaper, messages.SharingDirect} {
		f := newFixture(t, 2)
		f.start(1, func(c *Config) { c.Cluster.Sharing = sharing })
		older := f.prepare(2)
		hello := older.hello()
		hello.Delete(headerSharing)
		hello.Delete(headerMachine)
		if _, err := older.dial(t, hello); sharing == messages.SharingPaper {
			require.NoError(t, err)
		} else {
			require.ErrorContains(t, err, `different sharing: member 2 has "paper", but member 1 has "direct"`)
		}
	}
}

func TestUnknownKeyIsRefusedBothWays(t *testing.T) {
	f, key := newFixture(t, 2), newKey(t)
	a := f.start(1)
	stranger := f.start(2, func(c *Config) { c.Key, c.Cluster.Members[1].Key = key, PublicKeyOf(key) })
	a.Send(2, needed([]byte("secret")))
	stranger.Send(1, needed([]byte("forged")))

	cause := `cause="unknown key: ` + PublicKeyOf(key).String()
	a.awaitLog(t, `msg="link refused" peer=2 `+cause)
	a.awaitLog(t, `msg="stranger refused"`)
	stranger.awaitLog(t, "unknown key: member 1 does not have this node's key in its member list")
	require.Empty(t, a.from(2))
	require.Empty(t, stranger.from(1))
}

func TestMemberAtAnothersAddressGetsNoneOfItsMail(t *testing.T) {
	f := newFixture(t, 3)
	a := f.start(1, func(c *Config) { c.Cluster.Members[1].Address = c.Cluster.Members[2].Address })
	poser := f.start(3)
	a.Send(2, needed([]byte("for 2 only")))
	a.awaitLog(t, "leads to member 3, not to member 2")
	a.awaitDrained(t, 3)
	require.Empty(t, poser.from(1))
}

func TestHandshakeNeedsTLS13AndThePrivateKey(t *testing.T) {
	f := newFixture(t, 2)
	a, b := f.start(1), f.prepare(2)
	for want, change := range map[string]func(*tls.Config){
		"unsupported versions":         func(c *tls.Config) { c.MinVersion, c.MaxVersion = tls.VersionTLS12, tls.VersionTLS12 },
		"didn't provide a certificate": func(c *tls.Config) { c.Certificates = nil },
		"invalid signature":            func(c *tls.Config) { c.Certificates[0].PrivateKey = newKey(t) },
	} {
		config := b.tlsConfig(func(PublicKey) error { return nil })
		change(config)
		conn, err := (&tls.Dialer{Config: config}).DialContext(t.Context(), "tcp", f.ports[0].Addr().String())
		if err == nil {
			_, err = conn.Read(make([]byte, 1))
			_ = conn.Close()
		}
		require.ErrorContains(t, err, "remote error", want)
		a.awaitLog(t, want)
	}
}

func TestIdleStrangersAreBoundedAndLockNobodyOut(t *testing.T) {
	f := newFixture(t, 2)
	a := f.start(1)
	const extra = 20
	ended := make(chan error, maxStrangers+extra)
	for range cap(ended) {
		conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", f.ports[0].Addr().String())
		require.NoError(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		// Sooner than the handshake's own timeout could close it.
		require.NoError(t, conn.SetDeadline(time.Now().Add(handshakeTimeout-time.Second)))
		go func() {
			_, err := io.Copy(io.Discard, conn)
			ended <- err
		}()
	}
	for range extra {
		require.NotErrorIs(t, <-ended, os.ErrDeadlineExceeded)
	}

	b := f.start(2)
	b.Send(1, needed([]byte("through")))
	b.awaitDrained(t, 1)
	require.LessOrEqual(t, strings.Count(a.logged(), "stranger refused"), logBurst+1)
}

func TestBadFrameEndsTheCallAndDeliversNothing(t *testing.T) {
	f := newFixture(t, 2)
	a, liar := f.start(1), f.prepare(2)
	over := wire.MaxPacket(f.cluster.Committee) + 1
	for want, frame := range map[string]*linkpb.Frame{
		"holds no packet":             {},
		"claims 5 bytes, but holds 4": {Sizes: []uint32{2, 3}, Data: []byte("four")},
		"claims 4294967296 bytes":     {Sizes: []uint32{1 << 31, 1 << 31}},
		"3000 packets and 0 bytes":    {Sizes: make([]uint32, 3000)},
		"bytes is over the limit":     {Sizes: []uint32{uint32(over)}, Data: make([]byte, over)},
		"larger than max":             {Sizes: []uint32{1}, Data: make([]byte, 2*over)},
	} {
		stream, err := liar.dial(t, liar.hello())
		require.NoError(t, err)
		_ = stream.Send(frame) // The verdict comes from Recv.
		_, err = stream.Recv()
		require.ErrorContains(t, err, want)
		a.awaitLog(t, want)
	}
	require.Empty(t, a.from(2))
}

func TestFloodIsNotReadPastTheWindowEvenOverNewCalls(t *testing.T) {
	f := newFixture(t, 3)
	a, flooder, honest := f.start(1), f.prepare(2), f.start(3)
	a.stall(true)
	frame := pack([]dmm.Packet{{Data: make([]byte, frameWeight-packetCharge)}})
	fits := int(window / frameWeight)
	arrived := func() int { return len(a.from(2)) }

	ended := make(chan error, 3)
	for call := range cap(ended) {
		stream, err := flooder.dial(t, flooder.hello())
		require.NoError(t, err)
		if call > 0 {
			require.Error(t, <-ended, "a new connection ends the old one")
		}
		go func() {
			var err error
			for i := 0; i < 4*fits && err == nil; i++ {
				err = stream.SendMsg(frame)
			}
			ended <- err
		}()
		eventually(t, func(c *assert.CollectT) { assert.GreaterOrEqual(c, arrived(), fits) })
		honest.Send(1, needed([]byte("still heard")))
		eventually(t, func(c *assert.CollectT) { assert.Len(c, a.from(3), call+1) })
	}
	require.Equal(t, fits, arrived())

	a.stall(false)
	require.NoError(t, <-ended)
	eventually(t, func(c *assert.CollectT) { assert.Equal(c, 5*fits, arrived()) })
}

func TestPeersWordsStayShortText(t *testing.T) {
	require.Equal(t, "a\uFFFD[2J\uFFFD\uFFFD", printable("a\x1b[2J\n\xff"))
	require.Len(t, printable(strings.Repeat("x", 5000)), 200)
}
