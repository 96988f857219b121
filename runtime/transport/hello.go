package transport

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"google.golang.org/grpc/metadata"

	"github.com/shunbft/shun/internal/version"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// refusal is why one side will not talk to the other, as opposed to a failure of
// the network.
type refusal string

func (r refusal) Error() string { return string(r) }

// term is one thing that a call's metadata states and that both sides must agree on.
type term struct{ header, name, value string }

const (
	headerVersion, headerSharing = "shun-version", "shun-sharing"
	headerFrom, headerProgram    = "shun-from", "shun-program"
	headerMachine, headerServes  = "shun-machine", "shun-serves"
	// A log version beyond the first follows the wire version, after this text. A program that
	// knows no other would skip a header of its own, but it refuses this, and quotes it.
	logVersionIs = ", log version "
)

// terms lists the version first: under another one, the rest may mean anything.
func (c Cluster) terms() []term {
	machine := "no"
	if c.StateMachine {
		machine = "yes"
	}
	terms := []term{
		{headerVersion, "wire version", strconv.Itoa(wire.Version)},
		{"shun-members", "member list", c.roster()},
		{"shun-tolerance", "t", strconv.Itoa(c.Committee.T)},
		{"shun-coin", "coin schedule", c.Coin.String()},
		{headerSharing, "sharing", c.Sharing.String()},
		{headerMachine, "state machine", machine},
	}
	if c.Era != "" {
		terms = append(terms, term{"shun-era", "era", c.Era})
	}
	return terms
}

// hello is the metadata of this member's calls.
func (l *Link) hello() metadata.MD {
	md := metadata.Pairs(headerFrom, strconv.Itoa(int(l.self)), headerProgram, version.String(), headerServes, protocolAsk)
	for _, t := range l.cluster.terms() {
		md.Set(t.header, t.value)
	}
	if v := l.cluster.LogVersion; v > 1 {
		md.Set(headerVersion, fmt.Sprint(wire.Version, logVersionIs, v))
	}
	return md
}

// programIn returns the version that a caller claims for its program, if it claims one.
func programIn(md metadata.MD) string { return version.Clean(strings.Join(md.Get(headerProgram), "")) }

// checkHello compares a call's metadata with this member's cluster, and with the
// key that the caller has proved. Both sides log the refusal, so it names both.
func (l *Link) checkHello(md metadata.MD, caller messages.ID) error {
	wireVersion, logVersion, _ := strings.Cut(strings.Join(md.Get(headerVersion), ","), logVersionIs)
	stated := func(header string) string {
		switch {
		case header == headerVersion:
			return wireVersion
		case header == headerSharing && len(md.Get(header)) == 0:
			return messages.SharingPaper.String() // a program that has no other
		case header == headerMachine && len(md.Get(header)) == 0:
			return "no"
		}
		return strings.Join(md.Get(header), ",")
	}
	different := func(name, theirs, ours string) error {
		return refusal(fmt.Sprintf("different %s: member %d has %.16q, but member %d has %.16q", name, l.cluster.ID(caller), theirs, l.cluster.ID(l.self), ours))
	}
	for _, t := range l.cluster.terms() {
		if theirs := stated(t.header); theirs != t.value {
			return different(t.name, theirs, t.value)
		}
	}
	if theirs, ours := cmp.Or(logVersion, "1"), fmt.Sprint(max(l.cluster.LogVersion, 1)); theirs != ours {
		return different("log version", theirs, ours)
	}
	if claim := stated(headerFrom); claim != strconv.Itoa(int(caller)) {
		return refusal(fmt.Sprintf("the holder of member %d's key poses as member %.16q", l.cluster.ID(caller), claim))
	}
	return nil
}
