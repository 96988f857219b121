package journal

import (
	"slices"
	"strings"
	"sync"

	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/internal/keys"
)

// span is the log store's keys from start up to, but not at, end.
type span struct{ start, end string }

// archives holds what logs have committed. The other keys are open work and bookkeeping.
var archives = span{string(prefixResult) + keys.Archive, string(prefixStep)}

// family returns the span of one kind of record in one log's archive, such as its pieces.
func family(key string) span {
	rest := key[len(archives.start):]
	// The length of the log's name, the log's kind, the name, and the record's kind.
	if rest == "" || len(rest) < 3+int(rest[0]) {
		return archives
	}
	start := key[:len(archives.start)+3+int(rest[0])]
	end := []byte(start)
	for end[len(end)-1] == 0xff {
		end = end[:len(end)-1]
	}
	end[len(end)-1]++
	return span{start, string(end)}
}

func (s span) holds(key string) bool { return s.start <= key && key < s.end }

// trimmed is where archives have deleted records that may still take disk. A span may have live
// records too, since it only says where to compact.
type trimmed struct {
	mu    sync.Mutex // Pebble's goroutines call tableEnd.
	taken []span     // are being compacted
	spans []span     // one at most for each family
}

func (t *trimmed) add(key string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	own, end := family(key), key+"\x00"
	for i, s := range t.spans {
		if family(s.start) == own {
			t.spans[i] = span{min(s.start, key), max(s.end, end)}
			return
		}
	}
	t.spans = append(t.spans, span{key, end})
}

func (t *trimmed) waiting() []span {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Clone(t.spans)
}

// take starts new spans, and drops those that were taken before.
func (t *trimmed) take() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.taken, t.spans = t.spans, nil
}

func (t *trimmed) all() []span {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Concat(t.taken, t.spans)
}

// tableEnd says where a table that starts at a key must end, and "" if nowhere. A compaction
// rewrites whole tables, so these are cut to keep what is trimmed apart from what stays.
func (t *trimmed) tableEnd(key string) string {
	if key < archives.start {
		return archives.start
	}
	if !archives.holds(key) {
		return ""
	}
	end := family(key).end
	for _, s := range t.all() {
		for _, edge := range [...]string{s.start, s.end} {
			if edge > key {
				end = min(end, edge)
			}
		}
	}
	return end
}

func (t *trimmed) encode() (data []byte) {
	for _, s := range t.all() {
		data = codec.AppendBytes(codec.AppendBytes(data, s.start), strings.TrimSuffix(s.end, "\x00"))
	}
	return data
}

func (t *trimmed) decode(data []byte) error {
	for r := codec.NewReader(data); r.More(); {
		key := string(r.Bytes("a key", len(data)))
		if r.Err() != nil || !archives.holds(key) {
			return damaged("its list of trimmed records is unreadable")
		}
		t.add(key)
	}
	return nil
}
