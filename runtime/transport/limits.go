package transport

import (
	"time"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
	"github.com/shunbft/shun/runtime/internal/peering"
)

// weight is what packets count for against a limit: their bytes, and a fixed
// charge for each. So one limit bounds both their size and their number.
type weight int

const packetCharge weight = 512

func weigh(packet []byte) weight { return weight(len(packet)) + packetCharge }

const (
	// frameWeight bounds a frame, unless it holds a single packet.
	frameWeight weight = 1 << 20
	// window is how much may be unacknowledged before a sender stops sending, and
	// before a receiver stops reading. The last frame may overshoot it.
	window weight = 8 << 20
	// flowWindow is how much HTTP/2 buffers for frames that are not being read. It gives
	// credit back a quarter at a time, and the rest must hold a whole window.
	flowWindow = 12 << 20
	// ackWindow is the same for acknowledgements.
	ackWindow = 64 << 10
	// ackWeight is how much may be done before an acknowledgement leaves at once.
	ackWeight = window / 16
	// maxSmall bounds a call's metadata, and an acknowledgement.
	maxSmall = 4 << 10
	// maxAnswer is more than the answer to a greeting takes in any committee.
	maxAnswer = 32 << 10
	// maxStrangers bounds the connections that have yet to prove a key.
	maxStrangers = peering.MaxStrangers
	// maxQuestions is how many of a peer's questions are open at once, and questionRate how
	// many are taken up in a second. Further ones wait at the peer.
	maxQuestions, questionRate = 32, 500
	// maxMessage bounds a question, and its answer.
	maxMessage = 256 << 10
	// maxLines bounds the lines that wait for the logger.
	maxLines = 1024
)

// Descriptors returns the most file descriptors that a member's link holds, whatever
// peers and strangers do. The rest of the program must leave it as many.
func (c Cluster) Descriptors() int {
	// A peer has a connection each way for mail, and as many for questions. While it is dialled,
	// two addresses may be looked up or tried at once, and it is dialled for questions only
	// while the mail flows.
	const perPeer, listener, newcomer = 6, 1, 1
	return listener + maxStrangers + newcomer + perPeer*(c.Committee.N-1)
}

// maxFrame is the size of the largest encoded frame.
func maxFrame(c messages.Committee) int { return max(wire.MaxPacket(c), int(frameWeight)) + 32 }

// maxBacklog is how much may wait for a peer before expendable mail is dropped.
// Half of it is kept, and that must hold the largest packet.
func maxBacklog(c messages.Committee) weight { return 24<<20 + 2*weight(wire.MaxPacket(c)) }

// awayShare is the inverse of the part of that which waits for a peer whose call has ended.
// That may drop the largest packet, which the resync after the next call makes up for.
const awayShare = 4

const (
	// handshakeTimeout bounds the time from dialling to being welcome.
	handshakeTimeout = peering.HandshakeTimeout
	// ackDelay is how long an acknowledgement of less waits for more.
	ackDelay = 100 * time.Millisecond
	// A connection is pinged after pingAfter of silence, and closed if nothing
	// comes within pingTimeout.
	pingAfter, pingTimeout = 10 * time.Second, 10 * time.Second
	maxSilence             = pingAfter + pingTimeout
	// pulse is how often a server looks whether bytes have arrived.
	pulse = 2 * time.Second
	// maxFrameTime is how long gRPC's server waits for a whole HTTP/2 frame, of up to 16 KiB.
	maxFrameTime = 10 * time.Minute
	// flushTimeout is how long Close waits for the logger.
	flushTimeout = time.Second
	// The pause before redialling doubles from minPause to maxPause. A member's
	// calls are also taken up no closer than minPause.
	minPause, maxPause = 50 * time.Millisecond, 5 * time.Second
)
