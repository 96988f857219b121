package main

import (
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/term"
)

// progress is a line on a terminal that counts entries. Anywhere else it writes nothing.
type progress struct {
	to    io.Writer
	total int // zero if it is not known
	width int // of what is shown
}

func newProgress(to io.Writer, total int) *progress {
	if !isTerminal(to) {
		to = io.Discard
	}
	return &progress{to: to, total: total}
}

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

func (p *progress) show(done int) {
	text := fmt.Sprintf("%d entries", done)
	if p.total > 0 {
		text = fmt.Sprintf("%d of %d entries, %d%%", done, p.total, 100*done/p.total)
	}
	fmt.Fprintf(p.to, "\r%-*s", p.width, text)
	p.width = max(p.width, len(text))
}

// clear makes room for other output.
func (p *progress) clear() {
	if p.width > 0 {
		fmt.Fprintf(p.to, "\r%s\r", strings.Repeat(" ", p.width))
		p.width = 0
	}
}
