package wire

import "github.com/shunbft/shun/messages"

// Version is the version of the wire format, and the first byte of a packet.
const Version = 1

// headroom is more than the headers around any one payload take.
const headroom = 4 << 10

// MaxPacket returns the size of the largest packet in a committee: a DECIDED
// that carries a full value from every process.
func MaxPacket(c messages.Committee) int { return c.N*messages.MaxPayload + 2*headroom }

// MaxBundle returns the size of the largest bundle in a part of a scope. The
// reveal of the longest deal fits.
func MaxBundle(c messages.Committee, kind messages.Kind, part Part) int {
	if flips(kind, part) {
		// Up to n = 16, that is all of a process's reveals for one coin.
		return min(256*c.N*c.N*c.N+headroom, messages.MaxPayload)
	}
	return messages.MaxPayload + headroom
}

// MaxSecret returns the length of the longest secret that anyone may deal in a
// scope. An honest coin deals n bytes.
func MaxSecret(c messages.Committee, kind messages.Kind) int {
	if kind == messages.KindSharing {
		return messages.MaxSecret
	}
	return 2 * c.N
}

// Part numbers the scopes that share a name. Part 0 is the named scope itself.
// An agreement on values also has parts 1 to n: the binary agreements on each
// process's value.
type Part uint8

// Votes reports whether the part is a binary agreement.
func (p Part) Votes(kind messages.Kind) bool { return kind == messages.KindAgreement || p > 0 }

// Carries reports whether the part only carries one payload from each process.
func (p Part) Carries(kind messages.Kind) bool {
	return p == 0 && (kind == messages.KindBroadcast || kind == messages.KindValue)
}

func flips(kind messages.Kind, part Part) bool {
	return kind == messages.KindCoin || part.Votes(kind)
}
