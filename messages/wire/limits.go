package wire

import "github.com/shunbft/shun/messages"

// Version is the version of the wire format, and the first byte of a packet.
const Version = 1

// Level says how much of that version this program understands. Level 1 lacks logs, and level 2
// the digests in a claim. A process states its level in each [Nudge], and is sent nothing above it.
const Level = 3

// headroom is more than the headers around any one payload take.
const headroom = 4 << 10

// MaxPacket returns the size of the largest packet in a committee: a DECIDED
// that carries a full value from every process.
func MaxPacket(c messages.Committee) int { return c.N*messages.MaxPayload + 2*headroom }

// MaxBundle returns the size of the largest bundle in a part of a scope. The
// reveal of the longest deal fits.
func MaxBundle(c messages.Committee, kind messages.Kind, part Part) int {
	if part.use(kind).flips() {
		// Up to n = 16, that is all of a process's reveals for one coin.
		return min(256*c.N*c.N*c.N+headroom, messages.MaxPayload)
	}
	return maxPayload(kind) + headroom
}

// MaxSecret returns the length of the longest secret that anyone may deal in a
// scope. An honest coin deals n bytes.
func MaxSecret(c messages.Committee, kind messages.Kind) int {
	if Part(0).use(kind) == shares {
		return messages.MaxSecret
	}
	return 2 * c.N
}
