package codec_test

import (
	"bytes"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/codec"
)

func TestNumbersRoundTrip(t *testing.T) {
	for bit := range 64 {
		for _, v := range []uint64{1<<bit - 1, 1 << bit, math.MaxUint64 >> bit} {
			r := codec.NewReader(codec.AppendUint(nil, v))
			require.Equal(t, v, r.Uint())
			require.NoError(t, r.Err())
			require.False(t, r.More())
		}
	}
}

func TestAppendingToAByteStringSparesWhatFollows(t *testing.T) {
	r := codec.NewReader(append(codec.AppendBytes(codec.AppendBytes(nil, "abc"), ""), 7))
	assert.Equal(t, "abc!", string(append(r.Bytes("a word", 3), '!')))
	assert.Equal(t, []byte{}, r.Bytes("nothing", 0))
	assert.Equal(t, byte(7), r.Byte())
	require.NoError(t, r.Err())
}

func TestRejections(t *testing.T) {
	number := func(r *codec.Reader) { r.Uint() }
	digit := func(r *codec.Reader) { r.Within("digit", 1, 9) }
	word := func(r *codec.Reader) { r.Bytes("a word", 3) }
	for _, bad := range []struct {
		data  []byte
		read  func(*codec.Reader)
		cause string
	}{
		{nil, func(r *codec.Reader) { r.Byte() }, "ends in the middle"},
		{nil, number, "ends in the middle"},
		{[]byte{0x80}, number, "ends in the middle"},
		{[]byte{0x81, 0}, number, "too long"},
		{append(bytes.Repeat([]byte{0xff}, 9), 2), number, "too long"},
		{bytes.Repeat([]byte{0xff}, 12), number, "too long"},
		{[]byte{0}, digit, "digit 0 is not between 1 and 9"},
		{[]byte{10}, digit, "digit 10 is not between 1 and 9"},
		{[]byte{3, 'a', 'b'}, word, "ends in the middle"},
		{codec.AppendBytes(nil, "abcd"), word, "a word has 4 bytes, but the most is 3"},
		{codec.AppendUint(nil, uint64(math.MaxUint64)), word, "the most is 3"},
	} {
		r := codec.NewReader(bad.data)
		bad.read(&r)
		require.ErrorContains(t, r.Err(), bad.cause, "% x", bad.data)
	}
}

func TestTheFirstErrorSticks(t *testing.T) {
	r := codec.NewReader([]byte{5, 5, 5, 1, 5})
	r.Failf("the %s", "first")
	assert.False(t, r.More())
	assert.Zero(t, r.Byte())
	assert.Zero(t, r.Uint())
	assert.Equal(t, uint64(2), r.Within("digit", 2, 9), "a failed read stays in range")
	assert.Empty(t, r.Bytes("a word", 9))
	require.EqualError(t, r.Err(), "the first")
}
