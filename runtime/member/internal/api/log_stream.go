package api

import (
	"errors"
	"net/http"
	"time"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/core"
	"github.com/shunbft/shun/runtime/member/internal/tokens"
)

// roomPause is how long a read that has begun waits before it asks for room again.
const roomPause = 100 * time.Millisecond

// stream is a read after its first page.
type stream struct {
	reader    *reader
	w         http.ResponseWriter
	r         *http.Request
	log       core.Log
	cursor    *cursor
	idleMarks bool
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
		if err := s.reader.send(s.w, s.cursor, page); errors.Is(err, messages.ErrBusy) {
			select {
			case <-time.After(roomPause):
			case <-s.r.Context().Done():
				return err
			}
		}
	}
	return nil
}

// await returns the next page, and marks the time until then.
func (s *stream) await() ([]messages.Entry, error) {
	ctx, from := s.r.Context(), s.cursor.next
	if !s.idleMarks {
		return s.reader.await(ctx, s.log, from)
	}
	var page []messages.Entry
	done := make(chan error, 1)
	go func() {
		var err error
		page, err = s.reader.await(ctx, s.log, from)
		done <- err
	}()
	for {
		select {
		case err := <-done:
			return page, err
		case <-time.After(s.reader.idleEvery):
		}
		if err := s.permitted(); err != nil {
			return nil, err
		}
		if s.markIdle(); !s.flush() {
			return nil, errHungUp
		}
	}
}

// permitted is asked again and again, so that a follower does not outlast its token.
func (s *stream) permitted() error { return s.reader.tokens.check(s.r, tokens.Read) }

func (s *stream) markIdle() {
	if s.idleMarks {
		problem := s.reader.problem()
		s.write(mark{Mark: "idle", Next: s.cursor.next, Ready: new(problem == ""), Problem: problem})
	}
}

// write sends a line. If that fails, so does the next flush.
func (s *stream) write(line any) { _, _ = s.w.Write(appendJSON(nil, line)) }

func (s *stream) flush() bool { return http.NewResponseController(s.w).Flush() == nil }
