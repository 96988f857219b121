package api

import (
	"context"
	"fmt"
	"math"
	"net/url"
	"strconv"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/core"
)

// cursor is how far one read has come.
type cursor struct {
	next, last messages.Index
	// left is how many more entries the limit allows.
	left uint64
}

func openCursor(ctx context.Context, log core.Log, q client.Query) (*cursor, error) {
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
		if e.Index > c.last {
			return page[:i]
		}
		c.next, c.left = e.Index+1, c.left-1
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
