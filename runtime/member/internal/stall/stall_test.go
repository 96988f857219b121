package stall

import (
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/runtime"
)

type slowStore struct {
	runtime.Journal
	takes time.Duration
}

func (s slowStore) Commit(dmm.Batch) error               { time.Sleep(s.takes); return nil }
func (s slowStore) Result(string) ([]byte, error)        { time.Sleep(s.takes); return nil, nil }
func (s slowStore) Listed(uint64, int) ([]string, error) { time.Sleep(s.takes); return nil, nil }

// logOf returns what is logged about some calls.
func logOf(j *Journal, calls func()) string {
	var text strings.Builder
	done := make(chan struct{})
	go func() {
		calls()
		time.Sleep(time.Minute)
		close(done)
	}()
	j.Report(done, slog.New(slog.NewTextHandler(&text, nil)))
	return text.String()
}

func TestStallIsNamedOnceAndSoIsItsEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		j := Watch(slowStore{takes: time.Minute + time.Millisecond})
		for _, c := range []struct {
			name string
			call func()
		}{
			{"commit", func() { _ = j.Commit(dmm.Batch{}) }},
			{"read", func() { _, _ = j.Result("") }},
			{"read", func() { _, _ = j.Listed(0, 1) }},
		} {
			require.Regexp(t, `^.*ERROR msg="store stalled" operation=`+c.name+` seconds=20\n.*"store answers again" operation=`+c.name+` seconds=60\n$`, logOf(j, c.call))
			require.Zero(t, j.Pending())
		}
	})
}

func TestSlowCommitsDoNotAddUpToAStall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		j := Watch(slowStore{takes: Limit - time.Second})
		require.Empty(t, logOf(j, func() {
			for range 5 {
				_ = j.Commit(dmm.Batch{})
			}
		}))
	})
}
