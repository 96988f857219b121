// Package history keeps track of a member's entries from before its present era. Some are in the
// journals of the eras that it ran. The rest it fetches, latest first, into plain files.
package history

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"sync"

	"github.com/shunbft/shun/messages"
)

// Span is a run of entries. It is empty if First is past Last.
type Span struct {
	First, Last messages.Index
	// Era has them in its journal. It is zero if they are in a file.
	Era uint64
}

// Journals are those of the eras that are over.
type Journals interface {
	Page(ctx context.Context, era uint64, from messages.Index, limit int) ([]messages.Entry, error)
	// Drop says that the entries of an era are no longer needed. Unless it is done, it is told again.
	Drop(era uint64) (done bool, err error)
}

// History is safe for concurrent use.
type History struct {
	dir      string
	journals Journals

	mu    sync.Mutex
	spans []Span // by rising Last
	// spent are trimmed, and their journals are yet to be dropped.
	spent []Span
	// latest is the file that was last read.
	latest []messages.Entry
}

// Open finds the files in a folder, which need not exist yet.
func Open(dir string, journals Journals) (*History, error) {
	h := &History{dir: dir, journals: journals}
	names, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for _, name := range names {
		var s Span
		if _, err := fmt.Sscanf(name.Name(), fileName, &s.First, &s.Last); err == nil && s.file() == name.Name() {
			h.Add(s)
		}
	}
	return h, nil
}

// Add notes a span that the member has.
func (h *History) Add(s Span) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if at := h.after(s.Last); at == len(h.spans) || h.spans[at] != s {
		h.spans = slices.Insert(h.spans, at, s)
	}
}

// after returns the place of the first span that reaches an index.
func (h *History) after(index messages.Index) int {
	at, _ := slices.BinarySearchFunc(h.spans, index, func(s Span, index messages.Index) int { return cmp.Compare(s.Last, index) })
	return at
}

// First returns the index from which all entries before another are here, which is that one if none is.
func (h *History) First(before messages.Index) messages.Index {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, s := range slices.Backward(h.spans) {
		if s.Last+1 < before {
			break
		}
		before = min(before, s.First)
	}
	return before
}

// find returns the span that holds an index, or else the gap around it, with no end if no span follows.
func (h *History) find(index messages.Index) (_ Span, held bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	at, gap := h.after(index), Span{First: 1}
	for _, s := range h.spans[at:] {
		if s.First <= index {
			return s, true
		}
	}
	if at > 0 {
		gap.First = h.spans[at-1].Last + 1
	}
	return gap, false
}

// Read returns at least one entry, and at most limit unless that is zero. It fails with
// [messages.ErrTrimmed] if the first is not here. The caller must not change them.
func (h *History) Read(ctx context.Context, from messages.Index, limit int) ([]messages.Entry, error) {
	s, held := h.find(from)
	if !held {
		return nil, messages.ErrTrimmed
	}
	limit = min(cmp.Or(limit, messages.MaxRead), int(min(s.Last-from+1, messages.MaxRead)))
	if s.Era != 0 {
		entries, err := h.journals.Page(ctx, s.Era, from, limit)
		if trimmed, ok := errors.AsType[*messages.TrimmedError](err); ok {
			h.shorten(s, trimmed.First)
		} else if err == nil && len(entries) == 0 {
			err = fmt.Errorf("the journal of era %d has lost entry %d", s.Era, from)
		} else if _, held := h.find(from); err != nil && !held {
			err = messages.ErrTrimmed
		}
		return entries, err
	}
	entries, err := h.readFile(s)
	if err != nil {
		if _, held := h.find(from); !held {
			return nil, messages.ErrTrimmed
		}
		return nil, err
	}
	return slices.Clip(entries[from-s.First:][:limit]), nil
}

// shorten is for a journal whose node has trimmed once more, after its era was over.
func (h *History) shorten(s Span, first messages.Index) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if at := slices.Index(h.spans, s); at >= 0 {
		h.spans[at].First = first
	}
}

// Trim drops the spans that end before an index.
func (h *History) Trim(first messages.Index) (err error) {
	h.mu.Lock()
	count := h.after(first)
	gone := slices.Concat(h.spent, h.spans[:count])
	h.spans, h.spent = slices.Delete(h.spans, 0, count), nil
	h.mu.Unlock()
	for _, s := range gone {
		done := true
		if s.Era != 0 {
			done, err = h.journals.Drop(s.Era)
		} else {
			err = os.Remove(h.path(s))
		}
		if err != nil {
			return err
		}
		if !done {
			h.mu.Lock()
			h.spent = append(h.spent, s)
			h.mu.Unlock()
		}
	}
	return nil
}

// Earliest returns the first index of any span, even an empty one, or another index if that is lower.
func (h *History) Earliest(than messages.Index) messages.Index {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, s := range h.spans {
		than = min(than, s.First)
	}
	return than
}
