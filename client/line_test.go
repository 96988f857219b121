package client

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
)

func FuzzAnEntryIsReadAsPackageJSONReadsIt(f *testing.F) {
	f.Add(uint64(1), uint8(255), []byte{}, true)
	f.Add(uint64(1<<63), uint8(1), []byte(`x","value_base64":"AA=="}`), true)
	f.Add(uint64(7), uint8(2), []byte("\xff"), false)
	f.Fuzz(func(t *testing.T, index uint64, origin uint8, value []byte, withText bool) {
		written := struct {
			Index  uint64  `json:"index"`
			Origin uint8   `json:"origin"`
			Text   *string `json:"value,omitempty"`
			Value  []byte  `json:"value_base64"`
		}{index, origin, nil, append([]byte{}, value...)}
		if withText {
			written.Text = new(string(value))
		}
		text, err := json.Marshal(written)
		require.NoError(t, err)
		var line logLine
		require.True(t, line.parseEntry(text))
		require.Equal(t, logLine{Index: messages.Index(index), Origin: messages.ID(origin), Value: written.Value}, line)
		for end := range min(len(text), 200) {
			require.Error(t, line.parse(text[:end]), "a line that is cut off")
		}
		_ = line.parse(value) // Hostile bytes must not make it panic.
	})
}
