package client

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/shunbft/shun/messages"
)

// Query says which entries to read.
type Query struct {
	// From is the first index. Zero stands for the first that is kept, at the first node that sends
	// an entry or says that the log is quiet.
	From messages.Index
	// Limit, unless zero, is the most entries.
	Limit uint64
	// Follow waits for new entries at the end of the log.
	Follow bool
	// Sync first waits for every entry whose append has returned at any honest node.
	Sync bool
	// WhileReady has Follow wait only while the log is known to be quiet. The read ends with
	// [ErrNotReady] if the node says that it is cut off or stuck, and with [ErrNoAnswer] if it
	// says nothing for 30 s; one that had sent entries is first asked again, for as long. A node
	// that is too old to say how it is, is waited for once its answer has begun.
	WhileReady bool
}

func (q Query) values() url.Values {
	values := url.Values{}
	if q.From != 0 {
		values.Set("from", strconv.FormatUint(uint64(q.From), 10))
	}
	if q.Limit != 0 {
		values.Set("limit", strconv.FormatUint(q.Limit, 10))
	}
	if q.Follow {
		values.Set("follow", "true")
	}
	if q.Sync {
		values.Set("sync", "true")
	}
	return values
}

// Read yields entries of the log in order, with no gap or repeat. If it stops short of what
// the query asks for, the last thing that it yields is an error.
//
// A node hangs up on a reader that pauses for long. Read then asks again for the rest.
func (n Node) Read(ctx context.Context, q Query) iter.Seq2[messages.Entry, error] {
	return func(yield func(messages.Entry, error) bool) {
		r := reading{rest: q, yield: yield}
		for {
			got, err := r.from(ctx, n, terms{leaveUnready: q.WhileReady, stayIfQuiet: true})
			if err == nil {
				return
			}
			if !got.entry || !errors.Is(err, ErrNoAnswer) || ctx.Err() != nil {
				yield(messages.Entry{}, err)
				return
			}
		}
	}
}

const (
	// maxLine holds the longest entry: 6 bytes of text and 4/3 of base64 for each of its own.
	maxLine = 8 * messages.MaxPayload
	// maxSilence is many times what a node lets pass between marks.
	maxSilence = 30 * time.Second
)

// reading is a read that may take several requests.
type reading struct {
	// rest is what has yet to be yielded.
	rest  Query
	yield func(messages.Entry, error) bool
}

// terms say when a request is given up.
type terms struct {
	// patience, unless zero, is how long the node has for each entry.
	patience time.Duration
	// stayIfQuiet lets a ready node's mark stand for an entry.
	stayIfQuiet  bool
	leaveUnready bool
	checker      *checker
}

// gains are what a request has brought.
type gains struct {
	entry bool
	// quiet is the word of a ready node that it has no next entry.
	quiet bool
	// mute is a wait that ran out at a node which is too old to say that its log is quiet.
	mute bool
}

// logLine is an entry, a mark or a failure.
type logLine struct {
	Index  messages.Index `json:"index"`
	Origin messages.ID    `json:"origin"`
	Value  []byte         `json:"value_base64"`

	Mark    string         `json:"mark"`
	Next    messages.Index `json:"next"`
	Ready   bool           `json:"ready"`
	Problem string         `json:"problem"`

	Error
}

// from makes one request, and returns no error if the read is over.
func (r *reading) from(ctx context.Context, n Node, t terms) (got gains, err error) {
	patience, old := t.patience, false
	if patience == 0 && t.leaveUnready && r.rest.Follow {
		patience = maxSilence // from the start, since the kernel of a frozen node still takes requests
	}
	ctx, silence := newWatchdog(ctx, patience)
	defer func() {
		if silence.end() && errors.Is(err, ErrNoAnswer) {
			got.mute = old
			err = fmt.Errorf("%w at %s: no next entry came", ErrNoAnswer, n.Address)
		}
	}()
	response, err := n.open(ctx, request{method: http.MethodGet, path: "/v1/log", query: r.rest.values(), marks: true})
	if err != nil {
		return got, err
	}
	defer func() { _ = response.Body.Close() }()
	marked := response.Header.Get(headerMarks) == "true"
	if old = !marked; old && t.patience == 0 {
		silence.patience = 0
		silence.pause()
	}
	lines := bufio.NewScanner(response.Body)
	lines.Buffer(nil, maxLine)
	for lines.Scan() && ctx.Err() == nil {
		var line logLine
		switch err := line.parse(lines.Bytes()); {
		case err != nil && lines.Err() != nil:
			return got, n.brokeOff(ctx, lines.Err())
		case err != nil && marked && !lines.Scan():
			return got, n.brokeOff(ctx, io.ErrUnexpectedEOF)
		case err != nil:
			return got, n.strange("200 OK")
		case line.Code != "":
			return got, new(line.Error)
		case line.Mark == "end" && !r.rest.Follow:
			lines.Scan() // to its end, so that the connection can be used again
			return got, nil
		case line.Mark == "idle" && line.Ready:
			got.quiet = true
			n.shared.learn(response.Header)
			if t.stayIfQuiet {
				silence.renew()
			}
			if r.rest.From != 0 {
				continue
			}
			if may, err := t.checker.mayBegin(ctx, line.Next); err != nil {
				return got, err
			} else if may {
				r.rest.From = line.Next // or another request would skip what is trimmed meanwhile
			}
		case line.Mark == "idle" && t.leaveUnready:
			return got, &Error{Code: "not_ready", Message: fmt.Sprintf("%v: %s", ErrNotReady, line.Problem), Resume: r.rest.From}
		case line.Mark != "":
		case line.Index == 0 || line.Value == nil:
			return got, n.strange("200 OK")
		case r.rest.From != 0 && line.Index != r.rest.From:
			return got, n.strange(fmt.Sprintf("entry %d in place of %d", line.Index, r.rest.From))
		default:
			entry := messages.Entry{Index: line.Index, Origin: line.Origin, Value: line.Value}
			if err := t.checker.entry(ctx, entry); err != nil {
				return got, err
			}
			got.entry = true
			n.shared.learn(response.Header)
			silence.pause() // The caller's time is not the node's.
			if !r.yield(entry, nil) || r.rest.Limit == 1 {
				return got, nil
			}
			silence.renew()
			r.rest.From, r.rest.Limit = line.Index+1, max(r.rest.Limit, 1)-1
		}
	}
	switch {
	case lines.Err() != nil || ctx.Err() != nil:
		return got, n.brokeOff(ctx, lines.Err())
	case r.rest.Follow || marked: // A proxy can make a crash look like the end.
		return got, n.brokeOff(ctx, io.ErrUnexpectedEOF)
	}
	return got, nil
}

// watchdog ends a context unless it is renewed in time. With no patience, it never does.
type watchdog struct {
	patience time.Duration
	timer    *time.Timer
	// end releases the context, and reports whether the watchdog had ended it.
	end func() bool
}

var errSilence = errors.New("silence")

func newWatchdog(ctx context.Context, patience time.Duration) (context.Context, *watchdog) {
	ctx, cancel := context.WithCancelCause(ctx)
	w := &watchdog{patience: patience, timer: time.AfterFunc(maxSilence, func() { cancel(errSilence) })}
	w.end = func() bool {
		w.pause()
		cancel(nil)
		return errors.Is(context.Cause(ctx), errSilence)
	}
	w.pause()
	w.renew()
	return ctx, w
}

func (w *watchdog) pause() { w.timer.Stop() }

func (w *watchdog) renew() {
	if w.patience > 0 {
		w.timer.Reset(w.patience)
	}
}
