package api

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/shunbft/shun/messages"
)

// maxAppends bounds the requests that wait for a commit.
const maxAppends = 4096

// appender serves appends.
type appender struct {
	log       *Log
	durations prometheus.Observer
	// The requests under way. The log has bounds of its own, but sees a value only once
	// it has been uploaded.
	requests, bytes quota
	// keyed counts the keyed appends so far.
	keyed atomic.Uint64
}

func newAppender(log *Log, durations prometheus.Observer) *appender {
	return &appender{
		log: log, durations: durations,
		requests: quota{most: maxAppends, of: "appends may wait"},
		bytes:    quota{most: messages.MaxUncommittedBytes, of: "bytes may wait to be appended"},
	}
}

func (a *appender) serve(w http.ResponseWriter, r *http.Request) error {
	key, err := keyIn(r.URL.RawQuery)
	if err != nil {
		return err
	}
	if r.ContentLength > messages.MaxPayload {
		return ErrValueSize
	}
	if err := a.requests.take(1); err != nil {
		return err
	}
	defer a.requests.give(1)
	value, err := valueIn(r, &a.bytes)
	if err != nil {
		return err
	}
	defer a.bytes.give(int64(len(value)))
	start := time.Now()
	index, err := a.commit(r.Context(), key, value)
	if err != nil {
		return err
	}
	a.durations.Observe(time.Since(start).Seconds())

	body := Appended{index}.appendLine(make([]byte, 0, 32))
	header := w.Header()
	header["Content-Type"], header["X-Content-Type-Options"] = typeJSON, noSniff
	header["Content-Length"] = []string{strconv.Itoa(len(body))}
	_, _ = w.Write(body) // It fails only if the client has gone.
	return nil
}

// commit appends. If the log cannot tell the index, repeating a keyed append finds it.
func (a *appender) commit(ctx context.Context, key string, value []byte) (messages.Index, error) {
	log, err := a.log.Open(ctx)
	if err != nil {
		return 0, err
	}
	if key == "" {
		return log.Append(ctx, value)
	}
	ordinal := a.keyed.Add(1)
	index, err := log.AppendKeyed(ctx, key, value)
	// Later keys of this node may have pushed this one out, and a repeat would then be a
	// second entry.
	if err != nil || index != 0 || a.keyed.Add(1)-ordinal > messages.RetryWindow/2 {
		return index, err
	}
	index, _ = log.AppendKeyed(ctx, key, value) // The entry is committed, whatever becomes of this.
	return index, nil
}

var errAppendQuery = fmt.Errorf("%w: the query must be empty or key=KEY, percent-encoded; the value is the body", messages.ErrInvalid)

// keyIn is as strict as nameIn, and for the same reason.
func keyIn(query string) (string, error) {
	if query == "" {
		return "", nil
	}
	escaped, found := strings.CutPrefix(query, "key=")
	key, err := url.QueryUnescape(escaped)
	if !found || err != nil || strings.ContainsAny(escaped, "&;") {
		return "", errAppendQuery
	}
	return key, CheckKey(key)
}
