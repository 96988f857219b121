package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/internal/apijson"
	"github.com/shunbft/shun/messages"
)

const (
	// maxBatchBytes is what nginx takes in one request by default.
	maxBatchBytes = 1 << 20
	// maxJSONLine holds the longest line that read --json prints.
	maxJSONLine = 8 * messages.MaxPayload
)

// lineFormat says how lines become entries.
type lineFormat struct {
	json bool
	// key, unless empty, goes before the line's number in the key of a line that has none.
	key string
}

// batch is the entries of consecutive lines.
type batch struct {
	first int // the number of the first line
	items []messages.Item
}

// batches yields a batch when it is full, or when the next line has yet to come. After a bad line,
// which is the last thing that it yields, no earlier one is left out.
func (f lineFormat) batches(in io.Reader) iter.Seq2[batch, error] {
	return func(yield func(batch, error) bool) {
		lines := decoded(in)
		b, size := batch{first: 1}, 0
		flush := func() bool {
			full := b
			b, size = batch{first: b.first + len(b.items)}, 0
			return len(full.items) == 0 || yield(full, nil)
		}
		for {
			number := b.first + len(b.items)
			item, err := f.next(lines, number)
			if err != nil {
				if flush() && !errors.Is(err, io.EOF) {
					yield(b, fmt.Errorf("line %d: %w", number, err))
				}
				return
			}
			sent := 48 + (len(item.Key)+len(item.Value))*4/3 // as client.MaxBatchBytes counts
			if (size+sent > maxBatchBytes || len(b.items) == client.MaxBatch) && !flush() {
				return
			}
			b.items, size = append(b.items, item), size+sent
			if ahead, _ := lines.Peek(lines.Buffered()); bytes.IndexByte(ahead, '\n') < 0 && !flush() {
				return
			}
		}
	}
}

// decoded drops a byte-order mark, and turns UTF-16 that has one into UTF-8. Other bytes stay.
func decoded(in io.Reader) *bufio.Reader {
	lines := bufio.NewReaderSize(in, maxJSONLine)
	if first, _ := lines.Peek(1); len(first) == 0 || first[0] < 0xEF { // A short first line must not wait for more.
		return lines
	}
	switch mark, _ := lines.Peek(3); {
	case bytes.HasPrefix(mark, []byte("\uFEFF")):
		_, _ = lines.Discard(len(mark))
	case bytes.HasPrefix(mark, []byte{0xFF, 0xFE}), bytes.HasPrefix(mark, []byte{0xFE, 0xFF}):
		return bufio.NewReaderSize(transform.NewReader(lines, unicode.BOMOverride(transform.Nop)), maxJSONLine)
	}
	return lines
}

func (f lineFormat) next(lines *bufio.Reader, number int) (item messages.Item, err error) {
	line, err := lines.ReadSlice('\n')
	switch {
	case errors.Is(err, bufio.ErrBufferFull):
		return item, errValueSize
	case err != nil && (len(line) == 0 || !errors.Is(err, io.EOF)):
		return item, err
	case err == nil:
		line = bytes.TrimSuffix(line[:len(line)-1], []byte("\r"))
	}
	if line = bytes.Clone(line); !f.json {
		item.Value = line
	} else if item, err = apijson.ReadItemOrEntry(line); err != nil {
		return item, fmt.Errorf("%w: %w", messages.ErrInvalid, err)
	}
	if item.Key == "" && f.key != "" {
		item.Key = fmt.Sprint(f.key, "/", number)
	}
	switch {
	case len(item.Value) > messages.MaxPayload:
		return item, errValueSize
	case len(item.Key) > messages.MaxKey:
		return item, fmt.Errorf("%w: a key has at most %d bytes, not %d", messages.ErrTooLarge, messages.MaxKey, len(item.Key))
	}
	return item, nil
}
