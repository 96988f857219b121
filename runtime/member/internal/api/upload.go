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

// ErrValueSize is the refusal of a value that is over the limit.
var ErrValueSize = fmt.Errorf("%w: a value has at most %d bytes", messages.ErrTooLarge, messages.MaxPayload)

// valueIn reads a request's body into space that it takes from room: at once if the length
// is stated, and otherwise as it comes. On success the caller must give back len(value).
func valueIn(r *http.Request, room *quota) (value []byte, err error) {
	if r.ContentLength > messages.MaxPayload {
		return nil, ErrValueSize
	}
	var space []byte
	defer func() { room.give(int64(len(space) - len(value))) }()
	for filled, size := 0, int(r.ContentLength); ; {
		if r.ContentLength < 0 {
			size = min(max(2*filled, firstChunk), messages.MaxPayload+1)
		}
		if err := room.take(int64(size - len(space))); err != nil {
			return nil, err
		}
		space = append(make([]byte, 0, size), space...)[:size]
		n, err := fill(r.Body, space[filled:])
		switch filled += n; {
		case filled > messages.MaxPayload:
			return nil, ErrValueSize
		case errors.Is(err, os.ErrDeadlineExceeded):
			return nil, fmt.Errorf("%w: only %d bytes of the value came in time, and nothing was done", errTimeout, filled)
		case int64(filled) == r.ContentLength, r.ContentLength < 0 && errors.Is(err, io.EOF):
			r.Body = http.NoBody
			if filled < size {
				return append([]byte{}, space[:filled]...), nil
			}
			return space, nil
		case err != nil:
			return nil, fmt.Errorf("%w: cannot read the value: %w", messages.ErrInvalid, err)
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
