// Package apijson writes entries and decisions as the API gives them, and reads the lines of a
// batch, for the node and for its commands alike.
package apijson

import (
	"bufio"
	"encoding/base64"
	"io"
	"strconv"
	"unicode"
	"unicode/utf8"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/messages"
)

// writeSize is the most bytes that are gathered for one write.
const writeSize = 32 << 10

// A value's JSON can be over seven times its size, so it is written as it is made. A
// [bufio.Writer] keeps its first error for Flush, and so the writes here go unchecked.

// WriteEntry writes an entry as a line of JSON.
func WriteEntry(w *bufio.Writer, e messages.Entry) { WriteLine(w, e, false) }

// WriteLine is [WriteEntry] for one that may have ended an era.
func WriteLine(w *bufio.Writer, e messages.Entry, certificate bool) {
	writeNumber(w, `{"index":`, uint64(e.Index))
	writeNumber(w, `,"origin":`, uint64(e.Origin))
	writeBytes(w, ",", "value", e.Value)
	if certificate {
		write(w, `,"certificate":true`)
	}
	write(w, "}\n")
}

// WriteDecision writes a decision as a line of JSON.
func WriteDecision(to io.Writer, d client.Decision) error {
	w := bufio.NewWriterSize(to, min(writeSize, 512+2*len(d.Value)*(1+len(d.Subset))))
	writeBytes(w, "{", "name", []byte(d.Name))
	writeBytes(w, ",", "value", d.Value)
	proposers, _ := d.Proposers.MarshalJSON() // It never fails.
	write(w, `,"backed":`, strconv.FormatBool(d.Backed), `,"proposers":`, string(proposers))
	before := `,"subset":[{"proposer":`
	for _, p := range d.Subset {
		writeNumber(w, before, uint64(p.Proposer))
		writeBytes(w, ",", "value", p.Value)
		before = `},{"proposer":`
	}
	if len(d.Subset) > 0 {
		write(w, "}]")
	}
	write(w, "}\n")
	return w.Flush()
}

func write(w *bufio.Writer, texts ...string) {
	for _, text := range texts {
		_, _ = w.WriteString(text)
	}
}

func writeNumber(w *bufio.Writer, before string, n uint64) {
	write(w, before)
	_, _ = w.Write(strconv.AppendUint(w.AvailableBuffer(), n, 10))
}

// writeBytes writes data as key_base64, and before that as key if it is valid UTF-8.
func writeBytes(w *bufio.Writer, before, key string, data []byte) {
	write(w, before, `"`, key)
	if utf8.Valid(data) {
		write(w, `":"`)
		writeText(w, data)
		write(w, `","`, key)
	}
	write(w, `_base64":"`)
	for len(data) > 0 {
		n := min(len(data), max(w.Available()/4, 1)*3)
		if _, err := w.Write(base64.StdEncoding.AppendEncode(w.AvailableBuffer(), data[:n])); err != nil {
			return
		}
		data = data[n:]
	}
	write(w, `"`)
}

// writeText escapes more than encoding/json, which leaves in control codes that command a
// terminal or end a line, such as U+009B and U+0085.
func writeText(w *bufio.Writer, text []byte) {
	const hex, longest = "0123456789abcdef", len(`\u0000`)
	for len(text) > 0 {
		out := w.AvailableBuffer()
		for more := true; more; more = len(text) > 0 && cap(out)-len(out) >= longest {
			r, size := utf8.DecodeRune(text)
			switch {
			case r == '"' || r == '\\':
				out = append(out, '\\', byte(r))
			case r >= ' ' && r <= '~':
				out = append(out, byte(r))
			case r == '\n':
				out = append(out, `\n`...)
			case unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp, unicode.Bidi_Control):
				out = append(out, '\\', 'u', hex[r>>12], hex[r>>8&15], hex[r>>4&15], hex[r&15])
			default:
				out = append(out, text[:size]...)
			}
			text = text[size:]
		}
		if _, err := w.Write(out); err != nil {
			return
		}
	}
}
