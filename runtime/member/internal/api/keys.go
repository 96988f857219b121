package api

import (
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strings"

	"github.com/shunbft/shun/internal/apijson"
	"github.com/shunbft/shun/messages"
)

var errAppendQuery = fmt.Errorf("%w: the query must be empty or key=KEY, percent-encoded; the value is the body", messages.ErrInvalid)

// keyIn returns a request's retry key, or nothing if it has none. The query's comes first, and
// the header is then ignored: a gateway may add one of its own to each request.
func keyIn(r *http.Request) (key string, err error) {
	switch headers := r.Header[headerKey]; {
	case r.URL.RawQuery != "":
		key, err = keyInQuery(r.URL.RawQuery)
	case len(headers) > 1:
		err = fmt.Errorf("%w: %s must be given once", messages.ErrInvalid, headerKey)
	case len(headers) == 1:
		key, err = keyInHeader(headers[0])
	default:
		return "", nil
	}
	if err != nil {
		return "", err
	}
	if err := apijson.CheckKey(key); err != nil {
		return "", fmt.Errorf("%w: %w", messages.ErrInvalid, err)
	}
	return key, nil
}

// keyInQuery is as strict as nameIn, and for the same reason.
func keyInQuery(query string) (string, error) {
	escaped, found := strings.CutPrefix(query, "key=")
	key, err := url.QueryUnescape(escaped)
	if !found || err != nil || strings.ContainsAny(escaped, "&;") {
		return "", errAppendQuery
	}
	return key, nil
}

// quotedKey is a string of RFC 8941, which the IETF's draft asks for. Most clients send a bare key.
var (
	quotedKey  = regexp.MustCompile(`^"([ !#-\[\]-~]|\\["\\])*"$`)
	keyEscapes = strings.NewReplacer(`\"`, `"`, `\\`, `\`)
)

func keyInHeader(text string) (string, error) {
	switch {
	case !strings.HasPrefix(text, `"`):
		return text, nil
	case quotedKey.MatchString(text):
		return keyEscapes.Replace(text[1 : len(text)-1]), nil
	}
	return "", fmt.Errorf(`%w: an %s that starts with a quote must be one quoted string of ASCII, with \" and \\ as its only escapes`, messages.ErrInvalid, headerKey)
}
