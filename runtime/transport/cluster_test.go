package transport

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
)

func TestAddressValidate(t *testing.T) {
	for _, good := range []Address{"127.0.0.1:1", "[::1]:65535", "[fe80::1%eth0]:7000", "a:7000", "node-1.example.:7000", "my_node:7000"} {
		require.NoError(t, good.Validate())
	}
	for _, bad := range []Address{
		"", "host", ":7000", "0.0.0.0:7000", "[::]:7000", "::1:7000", "host:0", "host:65536", "host:http", "host:+1",
		"127.0.0.256:7000", "127.0.1:7000", "http://host:7000", " host:7000", "host:7000 ", "a..b:7000",
	} {
		require.ErrorContains(t, bad.Validate(), "bad address", bad)
	}
}

func TestPublicKeyAsText(t *testing.T) {
	key := PublicKeyOf(newKey(t))
	text, err := key.MarshalText()
	require.NoError(t, err)
	var read PublicKey
	require.NoError(t, read.UnmarshalText(text))
	require.Equal(t, key, read)

	for _, bad := range [][]byte{nil, text[len("ed25519:"):], text[:len(text)-4], append(text, 'A')} {
		require.ErrorContains(t, read.UnmarshalText(bad), "bad key")
	}
}

// Stores are bound to the identity, so it must never change.
func TestIdentityCoversAllButAddresses(t *testing.T) {
	cluster := func() Cluster {
		return Cluster{Committee: messages.CommitteeOf(4), Members: []Member{{Key: PublicKey{1}}, {Key: PublicKey{2}}, {Key: PublicKey{3}}, {Key: PublicKey{4}}}}
	}
	const identity = "member 2 of cluster 963b9595e325181151ae749c80a63689"
	c := cluster()
	c.Members[0].Address = "moved:7000"
	require.Equal(t, identity, c.Identity(2))
	c.LogVersion = 1
	require.Equal(t, identity, c.Identity(2))

	for _, change := range []func(){
		func() { c.Committee.T = 0 },
		func() { c.Coin = messages.CoinAlways },
		func() { c.Sharing = messages.SharingDirect },
		func() { c.LogVersion = 2 },
		func() { c.StateMachine = true },
		func() { c.Members[3].Key[31] = 1 },
		func() { c.Members[2], c.Members[3] = c.Members[3], c.Members[2] },
	} {
		c = cluster()
		change()
		require.NotEqual(t, identity, c.Identity(2))
	}
}
