package report

import (
	"encoding/hex"
	"fmt"
	"hash/crc32"
	"strconv"
	"unicode/utf8"

	"github.com/shunbft/shun/messages"
)

const noSecret = "⊥"

// quote returns bytes of any kind as a short text. The checksum tells long ones apart.
func quote(data []byte) string {
	const longest = 60
	if len(data) <= longest {
		return strconv.Quote(string(data))
	}
	end := longest
	for end > longest-utf8.UTFMax && !utf8.RuneStart(data[end]) {
		end--
	}
	return fmt.Sprintf("%q… (%d bytes, CRC %08x)", data[:end], len(data), crc32.ChecksumIEEE(data))
}

func digits(data []byte) string { return hex.EncodeToString(data) }

// secretText quotes a caller's secret. A coin's is at most 2n random bytes.
func secretText(scope messages.Scope, secret []byte) string {
	if scope.Kind == messages.KindSharing {
		return quote(secret)
	}
	return digits(secret)
}

// excerpt is some bytes of a point, in hexadecimal.
type excerpt struct {
	Digits string `json:"digits"`
	Offset int    `json:"offset"`
	Length int    `json:"length"` // of the whole point
}

// contrast returns the same stretch of two points, with their first difference in it.
func contrast(a, b []byte) (excerpt, excerpt) {
	const width = 8
	same := 0
	for same < min(len(a), len(b)) && a[same] == b[same] {
		same++
	}
	from := same - same%width
	cut := func(point []byte) excerpt {
		return excerpt{digits(point[from:min(from+width, len(point))]), from, len(point)}
	}
	return cut(a), cut(b)
}
