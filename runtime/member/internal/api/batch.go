package api

import (
	"bytes"
	"fmt"
	"net/http"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/messages"
)

var batchLimit = bodyLimit{client.MaxBatchBytes, "batch"}

var errBatchKey = fmt.Errorf(`%w: a batch takes no query and no %s: give each line its own "key"`, messages.ErrInvalid, headerKey)

func (a *appender) serveBatch(w http.ResponseWriter, r *http.Request) error {
	if r.URL.RawQuery != "" || r.Header[headerKey] != nil { // Its sender would take a retry to be safe.
		return errBatchKey
	}
	return a.withBody(r, batchLimit, func(body []byte) error {
		items, err := itemsIn(body)
		var outcomes []messages.Outcome
		if err == nil && len(items) > 0 {
			outcomes, err = a.commit(r, items)
		}
		if err != nil {
			return err
		}
		lines := make([]byte, 0, 20*len(outcomes))
		for _, o := range outcomes {
			lines = appendOutcome(lines, o)
		}
		writeWhole(w, http.StatusOK, typeLines, lines)
		return nil
	})
}

// itemsIn reads a batch. The values may share its bytes.
func itemsIn(body []byte) ([]messages.Item, error) {
	items := make([]messages.Item, 0, min(bytes.Count(body, []byte("\n"))+1, client.MaxBatch, len(body)/len(`{"value":""}`)))
	for line := range bytes.Lines(body) {
		number := len(items) + 1
		if number > client.MaxBatch {
			return nil, lineError{number, fmt.Errorf("%w: a batch has at most %d lines", messages.ErrTooLarge, client.MaxBatch)}
		}
		item, err := itemIn(line)
		if err != nil {
			return nil, lineError{number, err}
		}
		items = append(items, item)
	}
	return items, nil
}

// lineError names the line of a batch that is at fault, counted from 1.
type lineError struct {
	line  int
	cause error
}

func (e lineError) Error() string {
	return fmt.Sprintf("line %d: %v; nothing was appended", e.line, e.cause)
}

func (e lineError) Unwrap() error { return e.cause }
