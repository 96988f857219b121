package number

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestARateHasOneReadingOrNone(t *testing.T) {
	for text, want := range map[string]uint64{
		"0": 0, "010": 10, "65_536": 65536, " 7 bytes/s ": 7, "500 kB": 500_000, "1MiB": 1 << 20, "1\u00a0MiB": 1 << 20,
		"1.5 MiB/s": 3 << 19, "0.01 KiB": 10, "2 GB / second": 2e9, "9223372036854775807": math.MaxInt64,
	} {
		got, err := Rate(text)
		require.NoError(t, err, text)
		require.Equal(t, want, got, text)
	}
	for _, text := range []string{
		"", "MiB", "-1", "1M", "1k", "1 Mb", "1 mb", "1 Mbps", "1 MiB/min", "1,5 MiB", "1,000", "1.000 kB", "1.5", "1e6", "1 000",
		"9223372036854775808", "9000000000 GiB",
	} {
		_, err := Rate(text)
		require.ErrorContains(t, err, "not a clear number of bytes a second", text)
	}
}
