package api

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

// itemIn reads a line. The value may share its bytes.
func itemIn(line []byte) (item messages.Item, err error) {
	var key []byte
	var hasKey, hasValue bool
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
		field, encoded := bytes.CutSuffix(name, []byte("_base64"))
		into, has := &item.Value, &hasValue
		if string(field) == "key" {
			into, has = &key, &hasKey
		} else if string(field) != "value" {
			return item, fmt.Errorf("it may have value, key, value_base64 or key_base64, but not %.40q", name)
		}
		if *has {
			return item, fmt.Errorf("it gives the %s twice", field)
		}
		if *has = true; encoded {
			*into, err = s.base64()
		} else {
			*into, err = s.text()
		}
		if err != nil {
			return item, fmt.Errorf("its %s %w", name, err)
		}
	}
	switch item.Key = string(key); {
	case len(s.trimmed()) > 0:
		return item, errNotObject
	case !hasValue:
		return item, errors.New("it has no value or value_base64")
	case hasKey && !keyFits(item.Key):
		return item, errKeySize(item.Key)
	}
	return item, nil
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
