package apijson

import (
	"bufio"
	"bytes"
	"encoding/json"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
)

func FuzzEntryLine(f *testing.F) {
	for _, value := range []string{"", `"\`, "ü😀\ufffd", "\x00\x1b\x7f\r\n\u0085\u009b\u2028\u202e", "\xff", strings.Repeat("a😀\x00", 40)} {
		f.Add([]byte(value))
	}
	f.Fuzz(func(t *testing.T, value []byte) {
		var line bytes.Buffer
		w := bufio.NewWriterSize(&line, 16) // so that its end falls everywhere
		WriteEntry(w, messages.Entry{Index: 7, Origin: 2, Value: value})
		require.NoError(t, w.Flush())
		require.Regexp(t, `^\{"index":7,"origin":2,[^\p{Cc}\x{2028}\x{202e}]*\n$`, line.String())
		var got struct {
			Text  *string `json:"value"`
			Value []byte  `json:"value_base64"`
		}
		require.NoError(t, json.Unmarshal(line.Bytes(), &got))
		require.Equal(t, append([]byte{}, value...), got.Value)
		if require.Equal(t, utf8.Valid(value), got.Text != nil); got.Text != nil {
			require.Equal(t, string(value), *got.Text)
		}
	})
}
