package transport

import (
	"errors"
	"net"
)

// An HTTP/2 frame starts with a header: three bytes of length, its type, and five more.
const frameTypeAt, frameHeaderSize, frameGoAway = 3, 9, 7

var errGoAway = errors.New("the peer sent GOAWAY")

// untilGoAway ends a caller's connection before gRPC reads a GOAWAY. gRPC takes any
// number of them, and writes a line to stderr for each that says too_many_pings.
// Its logger is the whole program's, and so not this package's to replace.
type untilGoAway struct {
	net.Conn
	at     int // in the header; at its end while the payload passes
	length int // of the payload that is left
	ended  bool
}

func (c *untilGoAway) Read(b []byte) (int, error) {
	if c.ended {
		return 0, errGoAway
	}
	n, err := c.Conn.Read(b)
	for i := 0; i < n; {
		switch {
		case c.at == frameHeaderSize:
			passed := min(c.length, n-i)
			i, c.length = i+passed, c.length-passed
			if c.length == 0 {
				c.at = 0
			}
			continue
		case c.at < frameTypeAt:
			c.length = c.length<<8 | int(b[i])
		case c.at == frameTypeAt && b[i] == frameGoAway:
			c.ended = true
			return i, errGoAway
		}
		i, c.at = i+1, c.at+1
	}
	return n, err
}
