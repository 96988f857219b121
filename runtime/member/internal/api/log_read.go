package api

import (
	"bufio"
	"context"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/shunbft/shun/internal/apijson"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/core"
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
)

// reader serves reads of the log.
type reader struct {
	node   core.Node
	tokens Lookup
	// problem says why the node is not ready, if it is not.
	problem   func() string
	idleEvery time.Duration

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

func newReader(node core.Node, lookup Lookup, room *quota, problem func() string) *reader {
	return &reader{
		node: node, tokens: lookup, problem: problem, idleEvery: idleEvery,
		requests: quota{most: maxReads, of: "reads of the log may be under way"},
		copying:  make(gate, maxCopying), pages: newShelf[span, []messages.Entry](room),
	}
}

func (rd *reader) serve(w http.ResponseWriter, r *http.Request) error {
	query, err := queryIn(r.URL.RawQuery)
	if err != nil {
		return err
	}
	marks, err := wantsMarks(r)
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
	log, err := rd.node.Log(r.Context())
	if err != nil {
		return err
	}
	s := &stream{reader: rd, w: w, r: r, log: log, query: query, marks: marks}
	page, err := s.open()
	if err != nil && !s.begun {
		return err
	}
	if s.setHeaders(); r.Method == http.MethodHead {
		return nil
	}
	finish := resetUnlessFinished(r)
	if err == nil {
		err = rd.send(r.Context(), w, s.log, s.cursor, page)
	}
	if err != nil && !s.begun {
		finish()
		return err
	}
	if err == nil {
		err = s.run(len(page) == 0)
	}
	if err != nil {
		// The status has gone out, so the last line tells of the failure.
		_, failure := classify(err)
		s.write(failure)
	} else if marks && s.cursor.done() {
		s.write(mark{Mark: "end", Next: s.cursor.next})
	}
	if r.ProtoAtLeast(1, 1) || s.flush() {
		finish()
	}
	return nil
}

func (rd *reader) read(ctx context.Context, log core.Log, s span) ([]messages.Entry, error) {
	return through(ctx, rd.copying, func() ([]messages.Entry, error) { return log.Read(ctx, s.from, s.count) })
}

// await returns at least one entry. The followers at the end of the log share one call.
func (rd *reader) await(ctx context.Context, log core.Log, from messages.Index) ([]messages.Entry, error) {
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
func (rd *reader) send(ctx context.Context, w http.ResponseWriter, log core.Log, c *cursor, page []messages.Entry) error {
	if len(page) == 0 {
		return nil
	}
	size := 0
	var certificates []messages.Index
	for _, e := range page {
		if size += entryCost + len(e.Value); notes.MayBeCertificate(e.Value) {
			if is, err := log.IsEnding(ctx, e.Index); err != nil {
				return err
			} else if is {
				certificates = append(certificates, e.Index)
			}
		}
	}
	return rd.pages.use(span{page[0].Index, len(page)}, page, size, func(page []messages.Entry) {
		lines := bufio.NewWriterSize(w, min(writeSize, 3*size))
		for _, e := range c.pass(page) {
			apijson.WriteLine(lines, e, slices.Contains(certificates, e.Index))
		}
		_ = lines.Flush()
	})
}
