package api

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"

	"github.com/shunbft/shun/messages"
)

// firstChunk is the room that a body of unknown length starts with.
const firstChunk = 4 << 10

// bodyLimit is the most bytes of a request's body, and what the body is.
type bodyLimit struct {
	most int
	of   string
}

var valueLimit = bodyLimit{messages.MaxPayload, "value"}

func (l bodyLimit) exceeded() error {
	return fmt.Errorf("%w: a %s has at most %d bytes", messages.ErrTooLarge, l.of, l.most)
}

// bodyIn reads a request's body into space that it takes from room: at once if the length
// is stated, and otherwise as it comes. On success the caller must give back len(body).
func bodyIn(r *http.Request, limit bodyLimit, room *quota) (body []byte, err error) {
	if r.ContentLength > int64(limit.most) {
		return nil, limit.exceeded()
	}
	var space []byte
	defer func() { room.give(int64(len(space) - len(body))) }()
	for filled, size := 0, int(r.ContentLength); ; {
		if r.ContentLength < 0 {
			size = min(max(2*filled, firstChunk), limit.most+1)
		}
		if err := room.take(int64(size - len(space))); err != nil {
			return nil, err
		}
		space = append(make([]byte, 0, size), space...)[:size]
		n, err := fill(r.Body, space[filled:])
		switch filled += n; {
		case filled > limit.most:
			return nil, limit.exceeded()
		case errors.Is(err, os.ErrDeadlineExceeded):
			return nil, fmt.Errorf("%w: only %d bytes of the %s came in time, and nothing was done", errTimeout, filled, limit.of)
		case int64(filled) == r.ContentLength, r.ContentLength < 0 && errors.Is(err, io.EOF):
			r.Body = http.NoBody
			if filled < size {
				return append([]byte{}, space[:filled]...), nil
			}
			return space, nil
		case err != nil:
			return nil, fmt.Errorf("%w: cannot read the %s: %w", messages.ErrInvalid, limit.of, err)
		}
	}
}

// fill is io.ReadFull, but does not confuse a body that has ended with one that was cut short.
func fill(from io.Reader, space []byte) (filled int, err error) {
	for filled < len(space) && err == nil {
		var n int
		n, err = from.Read(space[filled:])
		filled += n
	}
	return filled, err
}
