package powercut

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
)

// Outage says what becomes of all that was not synced.
type Outage struct {
	// Kill ends only the program. Nothing is lost, but what was not synced is still not.
	Kill bool
	// Percent of the sectors that were written reach the disk, in any order. A file's size is
	// written apart from them, and what it gains without them reads as zeros.
	Percent, SectorSize int
	// Reorder loses any of a folder's changes, and not only the last ones.
	Reorder bool
}

// Draw returns a random outage.
func Draw(r *rand.Rand) Outage {
	return Outage{
		Kill:       r.IntN(6) == 0,
		Percent:    []int{0, 10, 50, 90, 99, 100}[r.IntN(6)],
		SectorSize: []int{512, 4096}[r.IntN(2)],
		Reorder:    r.IntN(4) > 0,
	}
}

// Image is a disk after a crash. The zero value is an empty one.
type Image struct{ top *node }

// Cut returns what an outage would leave now. The disk itself goes on unharmed.
func (d *Disk) Cut(o Outage, r *rand.Rand) Image {
	d.mu.Lock()
	defer d.mu.Unlock()
	return Image{d.top.after(o, r, map[*node]*node{})}
}

// node is a file or a folder: what was synced, and the changes since. What was synced is never
// changed in place, so that images can share it.
type node struct {
	data   []byte
	writes []write

	entries map[string]*node // nil in a file
	links   []link
}

func newFolder() *node { return &node{entries: map[string]*node{}} }

type write struct {
	at   int
	data string
}

func grown(file []byte, size int) []byte {
	return append(file, make([]byte, max(0, size-len(file)))...)
}

func (w write) onto(file []byte) []byte {
	file = grown(file, w.at+len(w.data))
	copy(file[w.at:], w.data)
	return file
}

// link is a change to a folder: a name that goes, one that comes, or both at once.
type link struct {
	gone, made string
	node       *node
}

func (l link) onto(names map[string]*node) {
	if delete(names, l.gone); l.made != "" {
		names[l.made] = l.node
	}
}

// bytes is a file as programs see it.
func (n *node) bytes() []byte {
	if len(n.writes) == 0 {
		return n.data
	}
	file := bytes.Clone(n.data)
	for _, w := range n.writes {
		file = w.onto(file)
	}
	return file
}

// names is a folder as programs see it.
func (n *node) names() map[string]*node {
	names := maps.Clone(n.entries)
	for _, l := range n.links {
		l.onto(names)
	}
	return names
}

// after makes one twin of each node, however many names it has had.
func (n *node) after(o Outage, r *rand.Rand, twins map[*node]*node) *node {
	switch {
	case n == nil || twins[n] != nil:
	case n.entries != nil:
		twins[n] = n.folderAfter(o, r, twins)
	case o.Kill || len(n.writes) == 0:
		twins[n] = &node{data: n.data, writes: slices.Clone(n.writes)}
	default:
		twins[n] = &node{data: n.torn(o, r)}
	}
	return twins[n]
}

func (n *node) folderAfter(o Outage, r *rand.Rand, twins map[*node]*node) *node {
	out := newFolder()
	for _, name := range slices.Sorted(maps.Keys(n.entries)) {
		out.entries[name] = n.entries[name].after(o, r, twins)
	}
	kept := 0
	if !o.Kill {
		kept = r.IntN(len(n.links) + 1)
	}
	for i, l := range n.links {
		switch l.node = l.node.after(o, r, twins); {
		case o.Kill:
			out.links = append(out.links, l)
		case o.Reorder && r.IntN(2) == 0, !o.Reorder && i < kept:
			l.onto(out.entries)
		}
	}
	return out
}

// torn leaves each sector as it was synced, or as any write since then left it.
func (n *node) torn(o Outage, r *rand.Rand) []byte {
	cached, file := bytes.Clone(n.data), bytes.Clone(n.data)
	for _, w := range n.writes {
		cached = w.onto(cached)
		for at := w.at - w.at%o.SectorSize; at < w.at+len(w.data); at += o.SectorSize {
			if end := min(at+o.SectorSize, len(cached)); r.IntN(100) < o.Percent {
				file = grown(file, end)
				copy(file[at:], cached[at:end])
			}
		}
	}
	switch r.IntN(3) {
	case 0:
		return grown(file, len(cached))
	case 1:
		return file[:len(n.data)+r.IntN(len(file)-len(n.data)+1)]
	}
	return file
}

func (n *node) writeTo(path string) error {
	if n.entries == nil {
		return os.WriteFile(path, n.bytes(), 0o600)
	}
	if err := os.MkdirAll(path, 0o700); err != nil {
		return err
	}
	for name, child := range n.names() {
		if err := child.writeTo(filepath.Join(path, name)); err != nil {
			return err
		}
	}
	return nil
}
