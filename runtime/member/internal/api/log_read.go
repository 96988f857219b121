package api

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
)

const (
	// maxReads bounds the reads under way, followers included.
	maxReads = 1024
	// writeSize is how many bytes of lines are gathered for one write.
	writeSize = 32 << 10
	// maxCopying bounds the pages that are being fetched, each of up to 2 MiB.
	maxCopying = 16
	// entryCost is the memory of an entry in a page, beside its value.
	entryCost = 40
	// roomPause is how long a read that has begun waits before it asks for room again.
	roomPause = 100 * time.Millisecond
)

// reader serves reads of the log.
type reader struct {
	log      *Log
	requests quota
	copying  gate
	waits    flights[messages.Index, []messages.Entry]
	pages    *shelf[span, []messages.Entry]
}

// span is a run of entries.
type span struct {
	from  messages.Index
	count int
}

func newReader(log *Log, room *quota) *reader {
	return &reader{
		log: log, requests: quota{most: maxReads, of: "reads of the log may be under way"},
		copying: make(gate, maxCopying), pages: newShelf[span, []messages.Entry](room),
	}
}

func (rd *reader) serve(w http.ResponseWriter, r *http.Request) error {
	query, err := queryIn(r.URL.RawQuery)
	if err != nil {
		return err
	}
	if err := noBody(r); err != nil {
		return err
	}
	if err := rd.requests.take(1); err != nil {
		return err
	}
	defer rd.requests.give(1)
	ctx := r.Context()
	log, err := rd.log.Open(ctx)
	if err != nil {
		return err
	}
	c, err := openCursor(ctx, log, query)
	if err != nil {
		return err
	}
	// The first page does not wait for entries, so that an index that is trimmed, or a page
	// that has no room, is refused before the answer begins.
	page, err := rd.read(ctx, log, span{query.From, c.pageSize()})
	if err != nil {
		return err
	}
	w.Header()["Content-Type"], w.Header()["X-Content-Type-Options"] = typeLines, noSniff
	if r.Method == http.MethodHead {
		return nil
	}
	if err := rd.send(w, c, page); err != nil {
		return err
	}
	if err := rd.stream(ctx, w, log, c); err != nil {
		// The status has gone out, so the last line tells of the failure.
		_, failure := classify(err)
		_ = json.NewEncoder(w).Encode(failure)
	}
	return nil
}

// stream sends the pages after the first. Others' answers must not end a read that has
// begun, so without room it drops its page, and waits.
func (rd *reader) stream(ctx context.Context, w http.ResponseWriter, log *runtime.Log, c *cursor) error {
	for !c.done() && http.NewResponseController(w).Flush() == nil {
		page, err := rd.await(ctx, log, c.next)
		if err != nil {
			return err
		}
		if err := rd.send(w, c, page); errors.Is(err, messages.ErrBusy) {
			select {
			case <-time.After(roomPause):
			case <-ctx.Done():
				return err
			}
		}
	}
	return nil
}

func (rd *reader) read(ctx context.Context, log *runtime.Log, s span) ([]messages.Entry, error) {
	return through(ctx, rd.copying, func() ([]messages.Entry, error) { return log.Read(ctx, s.from, s.count) })
}

// await returns at least one entry. The followers at the end of the log share one call.
func (rd *reader) await(ctx context.Context, log *runtime.Log, from messages.Index) ([]messages.Entry, error) {
	page, err := rd.waits.do(ctx, from, func(ctx context.Context) ([]messages.Entry, error) {
		if page, err := rd.read(ctx, log, span{from: from}); err != nil || len(page) > 0 {
			return page, err
		}
		return log.Await(ctx, from, 0)
	})
	if errors.Is(err, context.Canceled) { // A client that has only half closed still gets all that there is.
		if page, err := rd.read(context.WithoutCancel(ctx), log, span{from: from}); err != nil || len(page) > 0 {
			return page, err
		}
	}
	return page, err
}

// send writes the part of a page that belongs to the read, and moves past it, unless there is
// no room. A write that fails shows at the next flush.
func (rd *reader) send(w http.ResponseWriter, c *cursor, page []messages.Entry) error {
	if len(page) == 0 {
		return nil
	}
	size := 0
	for _, e := range page {
		size += entryCost + len(e.Value)
	}
	return rd.pages.use(span{page[0].Index, len(page)}, page, size, func(page []messages.Entry) {
		lines := bufio.NewWriterSize(w, min(writeSize, 3*size))
		for _, e := range c.pass(page) {
			WriteEntry(lines, e)
		}
		_ = lines.Flush()
	})
}

// cursor is how far one read has come.
type cursor struct {
	next, last messages.Index
	// left is how many more entries the limit allows.
	left uint64
}

func openCursor(ctx context.Context, log *runtime.Log, q client.Query) (*cursor, error) {
	if q.Sync {
		if _, err := log.Sync(ctx); err != nil {
			return nil, err
		}
	}
	status, err := log.Status(ctx)
	if err != nil {
		return nil, err
	}
	c := &cursor{next: q.From, last: status.Last, left: q.Limit}
	if q.From == 0 {
		c.next = status.First
	}
	if q.Follow {
		c.last = math.MaxUint64
	}
	if q.Limit == 0 {
		c.left = math.MaxUint64
	}
	return c, nil
}

func (c *cursor) done() bool    { return c.left == 0 || c.next > c.last }
func (c *cursor) pageSize() int { return int(min(c.left, messages.MaxRead)) }

// pass moves past a page, and returns the part of it that belongs to the read.
func (c *cursor) pass(page []messages.Entry) []messages.Entry {
	page = page[:min(len(page), c.pageSize())]
	for i, e := range page {
		if c.next = e.Index + 1; e.Index > c.last {
			return page[:i]
		}
		c.left--
	}
	return page
}

func queryIn(raw string) (q client.Query, err error) {
	values, err := url.ParseQuery(raw)
	if err != nil {
		return q, fmt.Errorf("%w: cannot read the query: %w", messages.ErrInvalid, err)
	}
	for name, texts := range values {
		var want string
		switch text := texts[0]; name {
		case "from":
			var from uint64
			from, err = strconv.ParseUint(text, 10, 64)
			q.From, want = messages.Index(from), "an index"
		case "limit":
			if q.Limit, err = strconv.ParseUint(text, 10, 64); q.Limit == 0 {
				err = strconv.ErrRange
			}
			want = "a number from 1 up"
		case "follow":
			q.Follow, err = strconv.ParseBool(text)
			want = "true or false"
		case "sync":
			q.Sync, err = strconv.ParseBool(text)
			want = "true or false"
		default:
			return q, fmt.Errorf("%w: the query may have from, limit, follow and sync, but not %.40q", messages.ErrInvalid, name)
		}
		if err != nil || len(texts) > 1 {
			return q, fmt.Errorf("%w: %s must be %s, given once", messages.ErrInvalid, name, want)
		}
	}
	return q, nil
}
