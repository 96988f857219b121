package client

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"strconv"

	"github.com/shunbft/shun/messages"
)

// parse reads a line. Package json would take most of a long read's time, so an entry as nodes
// write it is read without.
func (l *logLine) parse(text []byte) error {
	if l.parseEntry(text) {
		return nil
	}
	var slow logLine
	err := json.Unmarshal(text, &slow)
	*l = slow
	return err
}

// parseEntry passes over what stands between the origin and the base64, which is the value as text.
func (l *logLine) parseEntry(text []byte) bool {
	index, text, hasIndex := cutNumber(text, `{"index":`, 64)
	origin, text, hasOrigin := cutNumber(text, `,"origin":`, 8)
	text, closed := bytes.CutSuffix(text, []byte(`"}`))
	quote := bytes.LastIndexByte(text, '"') + 1
	if !hasIndex || !hasOrigin || !closed || !bytes.HasSuffix(text[:quote], []byte(`,"value_base64":"`)) {
		return false
	}
	value, err := base64.StdEncoding.AppendDecode([]byte{}, text[quote:])
	l.Index, l.Origin, l.Value = messages.Index(index), messages.ID(origin), value
	return err == nil
}

// cutNumber reads a number that follows a prefix, up to a comma.
func cutNumber(text []byte, prefix string, bits int) (n uint64, rest []byte, ok bool) {
	text, ok = bytes.CutPrefix(text, []byte(prefix))
	end := bytes.IndexByte(text, ',')
	if !ok || end < 0 {
		return 0, nil, false
	}
	n, err := strconv.ParseUint(string(text[:end]), 10, bits)
	return n, text[end:], err == nil
}
