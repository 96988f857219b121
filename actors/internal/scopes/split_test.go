package scopes_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/scopes/scopetest"
	"github.com/shunbft/shun/actors/internal/sharing/directscheme"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// unsplit encodes as one packet what an honest sender would split.
func unsplit(p wire.Packet) []byte {
	packets := p.Encode()
	for _, more := range packets[1:] {
		packets[0] = append(packets[0], more[3+len(p.Scope.Name):]...) // past the version, kind and name
	}
	return packets[0]
}

// A step holds a large packet as several, so a replay must not care what comes later in one.
func TestRowsAtTheEndOfALargePacketReplayAlike(t *testing.T) {
	whole := func(round messages.Round) wire.Session { return wire.Session{Sharing: scopetest.Nth(round)} }
	watched := func(round messages.Round) wire.Session { return scopetest.Watched(scopetest.Nth(round)) }
	start := func(t *testing.T, cfg scopetest.Config) *scopetest.Script {
		cfg.Committee, cfg.Journal = scopetest.Four, new(scopetest.Journal)
		return scopetest.Start(t, cfg).Play(scopetest.Named(messages.KindSharing, "s"))
	}
	replay := func(t *testing.T, s *scopetest.Script, point wire.PrivateKind, session func(messages.Round) wire.Session, mail ...wire.Private) {
		for round := range messages.Round(20) { // more than a packet's worth, before the last message
			mail = slices.Insert(mail, 2, wire.Private{Kind: point, Session: session(3 + round), Data: make([]byte, 2*messages.MaxSecret)})
		}
		s.Deliver(2, unsplit(wire.Packet{Scope: s.Scope, Private: mail}))
		require.NotEmpty(t, s.Mail(3).Private)
		require.True(t, s.Restart(s.Journal).IsOpen(s.Scope))
	}

	t.Run("paper", func(t *testing.T) {
		s, deal := start(t, scopetest.Config{}), append(bytes.Repeat(scopetest.Truth, 5), 0, 0)
		s.SendRows(scopetest.Nth(2))
		replay(t, s, wire.Point, watched,
			wire.Private{Kind: wire.Deal, Session: watched(1), Data: deal},
			wire.Private{Kind: wire.Deal, Session: watched(2), Data: deal},
			wire.Private{Kind: wire.Rows, Session: whole(1), Data: []byte("v\x00v\x00")})
	})
	t.Run("direct", func(t *testing.T) {
		s := start(t, scopetest.Config{Scheme: directscheme.Scheme{}})
		s.SendPrivate(3, wire.RowPoint, whole(1), []byte("v"))
		s.SendPrivate(4, wire.RowPoint, whole(1), []byte("v"))
		replay(t, s, wire.RowPoint, whole,
			wire.Private{Kind: wire.RowPoint, Session: whole(1), Data: []byte("v")},
			wire.Private{Kind: wire.Rows, Session: whole(2), Data: []byte("w\x00")},
			wire.Private{Kind: wire.Rows, Session: whole(1), Data: []byte("v\x00")})
	})
}
