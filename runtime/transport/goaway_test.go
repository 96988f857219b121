package transport

import (
	"bufio"
	"bytes"
	"io"
	"slices"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/require"
)

func TestOnlyAGoAwayEndsAConnectionHoweverItIsRead(t *testing.T) {
	frame := func(kind byte, size int) []byte {
		return append([]byte{byte(size >> 16), byte(size >> 8), byte(size), kind}, bytes.Repeat([]byte{frameGoAway}, 5+size)...)
	}
	before := slices.Concat(frame(4, 0), frame(4, 0), frame(0, frameGoAway), frame(0, 0x010707), frame(6, 0))
	all := slices.Concat(before, frame(frameGoAway, 8), frame(0, 1))
	for _, pieces := range []func(io.Reader) io.Reader{iotest.OneByteReader, iotest.HalfReader} {
		got, err := io.ReadAll(pieces(&untilGoAway{Conn: peekedConn{reader: bufio.NewReader(bytes.NewReader(all))}}))
		require.ErrorIs(t, err, errGoAway)
		require.Equal(t, all[:len(before)+frameTypeAt], got)
	}
}
