package space

import (
	"maps"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

const large = Small + 1

var place = Place{Part: 1, Origin: 7, Seq: 1}

func kept(s *Scope, from messages.ID, phase wire.Phase, size int) bool {
	keep, _ := s.Admit(Offer{place, from, phase, size})
	return keep
}

// full returns a scope at n = 7 in which no peer has any space.
func full() *Scope {
	all := New(messages.CommitteeOf(7))
	all.Resize(0)
	s := all.Scope()
	return &s
}

func TestTheLimitIsExactAndSharedByAllScopes(t *testing.T) {
	all := New(messages.CommitteeOf(7))
	first, second := all.Scope(), all.Scope()
	require.True(t, kept(&first, 2, wire.Echo, Limit-large))
	require.False(t, kept(&second, 2, wire.Echo, large+1))
	require.True(t, kept(&second, 2, wire.Ready, large))
	require.True(t, kept(&first, 2, wire.Ready, Small))
	require.Equal(t, Limit, all.Held(2))

	first.Free()
	require.Equal(t, large, all.Held(2))
	second.Back(place, large)
	assert.Zero(t, all.Held(2))
}

func TestItTakesTPlusOnePeersToBackALength(t *testing.T) {
	s := full()
	require.False(t, kept(s, 2, wire.Echo, large))
	require.False(t, kept(s, 2, wire.Ready, large))
	require.False(t, kept(s, 3, wire.Echo, large))
	require.False(t, kept(s, 4, wire.Echo, large+1))
	require.False(t, kept(s, 4, wire.Echo, large), "only its first offer counts")
	require.Empty(t, maps.Collect(s.Due()))

	require.True(t, kept(s, 5, wire.Ready, large))
	require.Equal(t, map[wire.Part]messages.Set{1: messages.SetOf(2, 3)}, maps.Collect(s.Due()))
	require.Empty(t, maps.Collect(s.Due()))
	require.False(t, kept(s, 3, wire.Echo, 2*large), "nor does it get more than was backed")
	assert.True(t, kept(s, 3, wire.Echo, large))
	assert.True(t, kept(s, 6, wire.Echo, large))
}

func TestAnOriginBacksItsOwnBundle(t *testing.T) {
	s := full()
	require.False(t, kept(s, 2, wire.Echo, large))
	require.True(t, kept(s, 7, wire.Send, large))
	require.Equal(t, map[wire.Part]messages.Set{1: messages.SetOf(2)}, maps.Collect(s.Due()))

	s.Resync(2)
	require.Len(t, maps.Collect(s.Due()), 1)
	s.Delivered(place)
	s.Resync(2)
	assert.Empty(t, maps.Collect(s.Due()))
}
