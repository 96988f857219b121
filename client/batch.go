package client

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"strconv"
	"strings"

	"github.com/shunbft/shun/messages"
)

// Limits of one [Node.AppendAll].
const (
	// MaxBatch is the most items.
	MaxBatch = 4096
	// MaxBatchBytes bounds the request, where an item takes at most 4/3 of its key and value, and
	// 48 bytes more. A proxy may take less: nginx takes 1 MiB by default.
	MaxBatchBytes = 8 << 20
)

const pathBatch = "/v1/log/batch"

// AppendAll adds entries to the log in their order, though others may come between them. It
// returns when all have an outcome: what [Node.Append] would have returned, which is an index,
// [messages.ErrExpired] or [messages.ErrOutcomeUnknown].
//
// The node accepts all or none. After [messages.ErrInvalid], [messages.ErrTooLarge] or
// [messages.ErrBusy] it is none, and [Error.Line] is the item at fault, if one is. So it is after
// [errors.ErrUnsupported], from a node that is too old for batches or a proxy that does not pass
// them. It asks once.
func (n Node) AppendAll(ctx context.Context, items []messages.Item) ([]messages.Outcome, error) {
	body, err := batchOf(items)
	if err != nil {
		return nil, err
	}
	return n.appendLines(ctx, body, len(items))
}

func batchOf(items []messages.Item) ([]byte, error) {
	if len(items) > MaxBatch {
		return nil, fmt.Errorf("%w: a batch has at most %d entries, not %d", messages.ErrTooLarge, MaxBatch, len(items))
	}
	size := 0
	for _, item := range items {
		size += lineSize(item)
	}
	body := make([]byte, 0, min(size, MaxBatchBytes))
	for _, item := range items {
		if body = appendLine(body, item); len(body) > MaxBatchBytes {
			return nil, fmt.Errorf("%w: a batch has at most %d bytes, in base64", messages.ErrTooLarge, MaxBatchBytes)
		}
	}
	return body, nil
}

// lineSize is no less than what appendLine adds.
func lineSize(item messages.Item) int { return 48 + (len(item.Key)+len(item.Value))*4/3 }

func appendLine(body []byte, item messages.Item) []byte {
	body = base64.StdEncoding.AppendEncode(append(body, `{"value_base64":"`...), item.Value)
	if strings.ContainsFunc(item.Key, func(r rune) bool { return r < ' ' || r > '~' || r == '"' || r == '\\' }) {
		body = base64.StdEncoding.AppendEncode(append(body, `","key_base64":"`...), []byte(item.Key))
	} else if item.Key != "" {
		body = append(append(body, `","key":"`...), item.Key...)
	}
	return append(body, "\"}\n"...)
}

// appendLines sends a batch of so many lines, which nobody may change any more.
func (n Node) appendLines(ctx context.Context, body []byte, count int) ([]messages.Outcome, error) {
	text, header, err := n.fetch(ctx, request{method: http.MethodPost, path: pathBatch, body: body, limit: maxStatus})
	if err != nil {
		return nil, err
	}
	outcomes := make([]messages.Outcome, 0, count)
	for line := range bytes.Lines(text) {
		outcome, ok := outcomeIn(line)
		if !ok {
			return nil, n.strange("200 OK")
		}
		outcomes = append(outcomes, outcome)
	}
	if len(outcomes) != count {
		return nil, n.strange(fmt.Sprintf("%d lines for %d", len(outcomes), count))
	}
	n.shared.learn(header)
	return outcomes, nil
}

// outcomeIn reads the answer for one entry. The usual one does without encoding/json, which
// would cost more than all else that is done for the entry.
func outcomeIn(line []byte) (outcome messages.Outcome, ok bool) {
	digits, begins := bytes.CutPrefix(line, []byte(`{"index":`))
	digits, ends := bytes.CutSuffix(digits, []byte("}\n"))
	if index, err := strconv.ParseUint(string(digits), 10, 64); begins && ends && err == nil {
		return messages.Outcome{Index: messages.Index(index)}, true
	}
	var got struct {
		Index json.RawMessage
		Error
	}
	if json.Unmarshal(line, &got) != nil {
		return outcome, false
	}
	if got.Code != "" {
		return messages.Outcome{Err: &got.Error}, true
	}
	err := json.Unmarshal(got.Index, &outcome.Index)
	return outcome, err == nil
}
