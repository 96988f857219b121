package main

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"golang.org/x/term"
)

// meter shows a long run's progress on a terminal, and nothing anywhere else. It has
// a clock of its own, because one large coin can take seconds.
type meter struct {
	mu          sync.Mutex
	done, total int
	stop        chan struct{}
	stopped     sync.WaitGroup
}

func newMeter(w io.Writer, unit string) *meter {
	m := &meter{stop: make(chan struct{})}
	if f, ok := w.(*os.File); ok && term.IsTerminal(int(f.Fd())) {
		m.stopped.Go(func() { m.draw(w, unit, time.Tick(250*time.Millisecond)) })
	}
	return m
}

func (m *meter) draw(w io.Writer, unit string, ticks <-chan time.Time) {
	const eraseLine = "\r\x1b[K"
	defer fmt.Fprint(w, eraseLine)
	for began := time.Now(); ; {
		select {
		case <-m.stop:
			return
		case <-ticks:
		}
		m.mu.Lock()
		state := "running"
		if m.total > 0 {
			state = fmt.Sprintf("%d of %d %s", m.done, m.total, unit)
		}
		m.mu.Unlock()
		fmt.Fprintf(w, "%s%s, %v", eraseLine, state, time.Since(began).Round(time.Second))
	}
}

func (m *meter) show(done, total int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.done, m.total = done, total
}

func (m *meter) clear() {
	close(m.stop)
	m.stopped.Wait()
}
