package eras

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"sync"

	"github.com/shunbft/shun/internal/proofs/files"
	"github.com/shunbft/shun/messages"
)

// kept returns the first index that keep asks for, in a log that has come so far.
func (t terms) kept(last messages.Index) messages.Index {
	if keep := messages.Index(t.cluster.Keep); keep > 0 && last > keep {
		return last - keep + 1
	}
	return 1
}

// trimMark is the index before which an honest member's keep has let the entries go: this member's
// own, or that of one whose word it has taken. What the member merely lacks never moves it. It is
// stored, so that it outlasts a keep that is raised. It is safe for concurrent use.
type trimMark struct {
	disk *Disk

	mu     sync.Mutex
	before messages.Index
}

const trimmedText = "shun trimmed 1\nbefore %d\n"

func encodeMark(before messages.Index) []byte {
	text := fmt.Appendf(nil, trimmedText, before)
	return fmt.Appendf(text, "crc32 %08x\n", crc32.ChecksumIEEE(text))
}

func (d *Disk) openMark() (*trimMark, error) {
	m := &trimMark{disk: d, before: 1}
	text, err := os.ReadFile(d.path(trimmedFile))
	if errors.Is(err, fs.ErrNotExist) {
		return m, nil
	} else if err != nil {
		return nil, err
	}
	if _, err := fmt.Sscanf(string(text), trimmedText, &m.before); err != nil || string(text) != string(encodeMark(m.before)) {
		return nil, fmt.Errorf("%s is damaged, or of a later version: remove that file, and start the member again", d.path(trimmedFile))
	}
	return m, nil
}

func (m *trimMark) get() messages.Index {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.before
}

func (m *trimMark) raise(before messages.Index) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if before <= m.before {
		return nil
	}
	if err := m.disk.write(func(f files.Folder) error { return files.Replace(f, trimmedFile, encodeMark(before)) }); err != nil {
		return fmt.Errorf("cannot store how far the log is trimmed: %w", err)
	}
	m.before = before
	return nil
}
