package api

import (
	"cmp"
	"errors"
	"net/http"
	"time"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/core"
	"github.com/shunbft/shun/runtime/member/internal/tokens"
)

// roomPause is how long a read that has begun waits before it asks for room again.
const roomPause = 100 * time.Millisecond

// stream is one read.
type stream struct {
	reader *reader
	w      http.ResponseWriter
	r      *http.Request
	log    core.Log
	query  client.Query
	marks  bool

	cursor *cursor
	// begun reports that a mark has gone out before the first page.
	begun bool
}

// open returns the first page. That does not wait for entries, so that an index that is trimmed,
// or a page that has no room, is refused before the answer begins.
func (s *stream) open() (page []messages.Entry, err error) {
	ctx := s.r.Context()
	if s.query.Sync {
		if err := s.sync(); err != nil {
			return nil, err
		}
	}
	if s.cursor, err = openCursor(ctx, s.log, s.query); err != nil {
		return nil, err
	}
	page, err = s.reader.read(ctx, s.log, span{s.query.From, s.cursor.pageSize()})
	return page, cmp.Or(s.permitted(), err)
}

// sync tells a follower only that the node is not ready, since it cannot know yet that the log is quiet.
func (s *stream) sync() error {
	ctx := s.r.Context()
	return s.during(func() error {
		_, err := s.log.Sync(ctx)
		return err
	}, func() error {
		problem := s.reader.problem()
		if problem == "" {
			return nil
		}
		c, err := openCursor(ctx, s.log, s.query)
		if err != nil {
			return err
		}
		s.setHeaders()
		s.begun = true
		s.write(mark{Mark: "idle", Next: c.next, Ready: new(false), Problem: problem})
		return s.flushMark()
	})
}

func (s *stream) setHeaders() {
	header := s.w.Header()
	header["Content-Type"], header["X-Content-Type-Options"] = typeLines, noSniff
	if s.marks {
		header.Set(headerMarks, "true")
	}
	if s.query.Follow {
		header.Set("X-Accel-Buffering", "no") // or nginx would hold entries back until its buffer is full
	}
}

// run sends the rest of the read, which may be at the log's end already. Others' answers must not
// end a read that has begun, so without room it drops its page, and waits.
func (s *stream) run(atEnd bool) error {
	if atEnd {
		s.markIdle()
	}
	for !s.cursor.done() && s.flush() {
		page, err := s.await()
		if err == nil {
			err = s.permitted()
		}
		if err != nil {
			return err
		}
		if err := s.reader.send(s.r.Context(), s.w, s.log, s.cursor, page); errors.Is(err, messages.ErrBusy) {
			select {
			case <-time.After(roomPause):
			case <-s.r.Context().Done():
				return err
			}
		} else if err != nil {
			return err
		}
	}
	return nil
}

// await returns the next page, and marks the time until then.
func (s *stream) await() ([]messages.Entry, error) {
	var page []messages.Entry
	ctx, from := s.r.Context(), s.cursor.next
	err := s.during(func() (err error) {
		page, err = s.reader.await(ctx, s.log, from)
		return err
	}, func() error {
		s.markIdle()
		return s.flushMark()
	})
	if err != nil {
		return nil, err
	}
	return page, nil
}

// during runs wait, and meanwhile calls idle whenever a mark is due. After an error wait may
// still be running, until the request ends.
func (s *stream) during(wait, idle func() error) error {
	if !s.idleMarks() {
		return wait()
	}
	done := make(chan error, 1)
	go func() { done <- wait() }()
	for {
		select {
		case err := <-done:
			return err
		case <-time.After(s.reader.idleEvery):
		}
		if err := s.permitted(); err != nil {
			return err
		}
		if err := idle(); err != nil {
			return err
		}
	}
}

func (s *stream) idleMarks() bool { return s.marks && s.query.Follow && s.r.Method != http.MethodHead }

func (s *stream) flushMark() error {
	if !s.flush() {
		return errHungUp
	}
	return nil
}

// permitted is asked again and again, so that a follower does not outlast its token.
func (s *stream) permitted() error { return s.reader.tokens.check(s.r, tokens.Read) }

func (s *stream) markIdle() {
	if s.idleMarks() {
		problem := s.reader.problem()
		s.write(mark{Mark: "idle", Next: s.cursor.next, Ready: new(problem == ""), Problem: problem})
	}
}

// write sends a line. If that fails, so does the next flush.
func (s *stream) write(line any) { _, _ = s.w.Write(appendJSON(nil, line)) }

func (s *stream) flush() bool { return http.NewResponseController(s.w).Flush() == nil }
