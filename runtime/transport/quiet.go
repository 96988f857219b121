package transport

import (
	"context"
	"log/slog"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"
)

// logBurst lines may come at once about one peer, or about all strangers
// together. After that it is one a minute.
const logBurst = 16

// quietLog keeps whoever can cause a log line from filling the disk with them.
type quietLog struct {
	log     *slog.Logger
	limiter *rate.Limiter
	skipped atomic.Uint64
	muted   atomic.Bool
}

func newQuietLog(log *slog.Logger) *quietLog {
	return &quietLog{log: log, limiter: rate.NewLimiter(rate.Every(time.Minute), logBurst)}
}

func (q *quietLog) print(level slog.Level, msg string, args ...any) {
	if q.muted.Load() || !q.limiter.Allow() {
		q.skipped.Add(1)
		return
	}
	if skipped := q.skipped.Swap(0); skipped > 0 {
		args = append(args, "lines_skipped", skipped)
	}
	q.log.Log(context.Background(), level, msg, args...)
}

// mute is for closing, when it is no news that peers go.
func (q *quietLog) mute() { q.muted.Store(true) }
