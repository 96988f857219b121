package apijson

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/shunbft/shun/messages"
)

// A line of a batch is read by hand. An entry cannot be taken back, and encoding/json would let a
// mistyped or repeated field pass, and put U+FFFD for what is not Unicode. It is also slow.

var errNotObject = errors.New(`it is not one JSON object of strings, such as {"value":"text"}`)

// ReadItem reads a line of a batch. The value may share its bytes.
func ReadItem(line []byte) (messages.Item, error) { return readItem(line, false) }

// ReadItemOrEntry is [ReadItem], but also takes what [WriteLine] adds: an index, an origin, the
// mark of a certificate, and the value in both forms.
func ReadItemOrEntry(line []byte) (messages.Item, error) { return readItem(line, true) }

// field is one that may come as text or in base64.
type field struct {
	data          []byte
	text, encoded bool
}

func (f field) given() bool { return f.text || f.encoded }

func readItem(line []byte, orEntry bool) (item messages.Item, err error) {
	var key, value field
	s := scanner{line}
	if !s.skip('{') {
		return item, errNotObject
	}
	for first := true; !s.skip('}'); first = false {
		if !first && !s.skip(',') {
			return item, errNotObject
		}
		name, err := s.text()
		if err != nil || !s.skip(':') {
			return item, errNotObject
		}
		switch text := string(name); {
		case text == "key", text == "key_base64":
			err = key.read(&s, name, false)
		case text == "value", text == "value_base64":
			err = value.read(&s, name, orEntry)
		case orEntry && text == "certificate" && bytes.HasPrefix(s.trimmed(), []byte("true")):
			s = scanner{s.trimmed()[len("true"):]}
		case !orEntry || text != "index" && text != "origin":
			err = fmt.Errorf("it may have value, key, value_base64 or key_base64, but not %.40q", name)
		case !s.skipNumber():
			err = fmt.Errorf("its %s is not a whole number", name)
		}
		if err != nil {
			return item, err
		}
	}
	switch item = (messages.Item{Key: string(key.data), Value: value.data}); {
	case len(s.trimmed()) > 0:
		return item, errNotObject
	case !value.given():
		return item, errors.New("it has no value or value_base64")
	case key.given():
		return item, CheckKey(item.Key)
	}
	return item, nil
}

// read takes the form that a name stands for. With bothForms, that may follow the other.
func (f *field) read(s *scanner, name []byte, bothForms bool) (err error) {
	plain, encoded := bytes.CutSuffix(name, []byte("_base64"))
	earlier, again := *f, f.text
	if encoded {
		f.data, err = s.base64()
		again, f.encoded = f.encoded, true
	} else {
		f.data, err = s.text()
		f.text = true
	}
	switch {
	case again || earlier.given() && !bothForms:
		return fmt.Errorf("it gives the %s twice", plain)
	case err != nil:
		return fmt.Errorf("its %s %w", name, err)
	case earlier.given() && !bytes.Equal(earlier.data, f.data):
		return fmt.Errorf("its %s and %[1]s_base64 differ", plain)
	}
	return nil
}

// CheckKey refuses an empty key too, as from a variable that is not set: its sender would take a
// retry to be safe.
func CheckKey(key string) error {
	if key == "" || len(key) > messages.MaxKey {
		return fmt.Errorf("a key has 1 to %d bytes, not %d", messages.MaxKey, len(key))
	}
	return nil
}

// scanner is the rest of a line of JSON.
type scanner struct{ rest []byte }

func (s *scanner) trimmed() []byte {
	for len(s.rest) > 0 && (s.rest[0] == ' ' || s.rest[0] == '\t' || s.rest[0] == '\r' || s.rest[0] == '\n') {
		s.rest = s.rest[1:]
	}
	return s.rest
}

// skip passes a character, if that is next.
func (s *scanner) skip(c byte) bool {
	if len(s.trimmed()) == 0 || s.rest[0] != c {
		return false
	}
	s.rest = s.rest[1:]
	return true
}

// skipNumber passes digits, if they are next.
func (s *scanner) skipNumber() bool {
	before := len(s.trimmed())
	s.rest = bytes.TrimLeft(s.rest, "0123456789")
	return len(s.rest) < before
}

var (
	errNotString = errors.New("is not a JSON string")
	errNotText   = errors.New("is not Unicode text: send it in base64")
	errNotBase64 = errors.New("is not standard base64, with padding")
)

// text reads a string.
func (s *scanner) text() ([]byte, error) {
	quoted := s.trimmed()
	if len(quoted) == 0 || quoted[0] != '"' {
		return nil, errNotString
	}
	end, escaped := 1, false
	for ; end < len(quoted) && quoted[end] != '"'; end++ {
		if c := quoted[end]; c == '\\' {
			end, escaped = end+1, true
		} else if c < ' ' {
			return nil, errNotString
		}
	}
	if end >= len(quoted) {
		return nil, errNotString
	}
	quoted, s.rest = quoted[:end+1], quoted[end+1:]
	switch {
	case !utf8.Valid(quoted):
		return nil, errNotText
	case escaped:
		return unescape(quoted)
	}
	return quoted[1:end], nil
}

func (s *scanner) base64() ([]byte, error) {
	// What decodes as it stands has nothing that text would look for, but for the line ends that the decoder skips.
	if rest, opens := bytes.CutPrefix(s.trimmed(), []byte(`"`)); opens {
		text, rest, closes := bytes.Cut(rest, []byte(`"`))
		if data, err := base64.StdEncoding.AppendDecode(nil, text); closes && err == nil && base64.StdEncoding.EncodedLen(len(data)) == len(text) {
			s.rest = rest
			return data, nil
		}
	}
	text, err := s.text()
	if err != nil {
		return nil, err
	}
	data, err := base64.StdEncoding.AppendDecode(nil, text)
	if err != nil {
		return nil, errNotBase64
	}
	return data, nil
}

// unescape refuses half a surrogate pair.
func unescape(quoted []byte) ([]byte, error) {
	var text string
	if json.Unmarshal(quoted, &text) != nil {
		return nil, errNotString
	}
	unit := func(at int) rune { // of the escape at this place, if it is a \u
		if quoted[at] != '\\' || quoted[at+1] != 'u' {
			return 0
		}
		r, _ := strconv.ParseUint(string(quoted[at+2:at+6]), 16, 16)
		return rune(r)
	}
	for i := 0; i < len(quoted); i++ {
		if r := unit(i); utf16.IsSurrogate(r) {
			if utf16.DecodeRune(r, unit(i+6)) == utf8.RuneError {
				return nil, errNotText
			}
			i += 11
		} else if quoted[i] == '\\' {
			i++
		}
	}
	return []byte(text), nil
}
