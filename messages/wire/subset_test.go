package wire_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

var malformedSubsets = map[string]string{
	"":                    "fewer than n−t",
	"0100 0300 0200":      "do not rise",
	"0100 0200 0200":      "do not rise",
	"0000 0100 0200":      "process 0",
	"0100 0200 0500":      "process 5",
	"0100 0200 0301":      "ends in the middle",
	"0100 0200 03 8000":   "too long",
	"0100 0200 03 818040": "a value has 1048577 bytes",
}

func TestMalformedSubsets(t *testing.T) {
	for text, cause := range malformedSubsets {
		_, err := wire.DecodeSubset(four, unhex(t, text))
		require.ErrorContains(t, err, cause, text)
	}
}

func TestASubsetTakesNMinusTValues(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		var values []messages.Proposal
		for id := range testkit.Last(c, c.Quorum()).All() {
			values = append(values, messages.Proposal{Proposer: id, Value: make([]byte, id%3)})
		}
		got, err := wire.DecodeSubset(c, wire.EncodeSubset(values))
		require.NoError(t, err)
		assert.Equal(t, values, got)
		_, err = wire.DecodeSubset(c, wire.EncodeSubset(values[1:]))
		require.ErrorContains(t, err, "fewer than n−t")
	})
}

// DECIDEDs are compared as bytes, so a subset must have only one encoding.
func FuzzSubset(f *testing.F) {
	f.Add(wire.EncodeSubset(subset))
	for text := range malformedSubsets {
		f.Add(unhex(f, text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if got, err := wire.DecodeSubset(four, data); err == nil {
			require.Equal(t, data, wire.EncodeSubset(got))
		}
	})
}
