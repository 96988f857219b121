package change

import (
	"crypto/ed25519"
	"crypto/sha256"
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
)

// node is a machine, with the disk and the duties of its caller.
type node struct {
	*Machine
	key   ed25519.PrivateKey
	entry clusterfile.Entry
	file  clusterfile.File
	disk  []byte
	down  bool
}

// world stands in for the logs: an era ends with the first certificate that anybody has.
type world struct {
	*testing.T
	nodes []*node
	ends  map[uint64][]byte
	file  clusterfile.File
}

func newWorld(t *testing.T, n int) *world {
	w := &world{T: t, ends: map[uint64][]byte{}, file: clusterfile.File{Era: 1, LogVersion: 2, Committee: messages.CommitteeOf(n)}}
	for id := range n {
		w.file.Members = append(w.file.Members, w.keygen(id+1).entry)
	}
	for _, n := range w.nodes {
		w.start(n, w.file)
	}
	return w
}

func (w *world) keygen(id int) *node {
	seed := sha256.Sum256([]byte{byte(len(w.nodes))})
	n := &node{key: ed25519.NewKeyFromSeed(seed[:]), down: true}
	n.entry = clusterfile.Entry{ID: messages.ID(id), Key: Key(n.key[32:]), Address: fmt.Sprint("127.0.0.1:", 1000+len(w.nodes))}
	w.nodes = append(w.nodes, n)
	return n
}

func (w *world) start(n *node, file clusterfile.File) {
	var err error
	n.Machine, err = New(n.key, file, n.disk)
	require.NoError(w, err)
	n.file, n.down = file, false
}

// next returns a file that follows the world's, and starts the newcomers among its members.
func (w *world) next(members ...*node) clusterfile.File {
	f := w.file.Next()
	f.Members, f.Committee = nil, messages.CommitteeOf(len(members))
	for _, n := range members {
		f.Members = append(f.Members, n.entry)
	}
	for _, n := range members {
		if n.Machine == nil {
			w.start(n, f)
		}
	}
	return f
}

func (w *world) approve(f clusterfile.File, by ...*node) {
	for _, n := range by {
		require.NoError(w, n.Approve(f))
		w.serve(n)
	}
}

func (w *world) serve(n *node) {
	if c := n.Certificate(); c != nil && w.ends[n.Latest()] == nil {
		w.ends[n.Latest()] = c
	}
	if era, c := n.Latest(), n.committee(); w.ends[era] != nil && n.Role() == Member {
		last := messages.Index(era)
		require.NoError(w, n.Ended(End{
			Era: era, Cut: make([]uint64, len(c.Members)), Endings: []messages.Entry{{Index: last, Value: w.ends[era]}},
			State: notes.State{Log: c.Log(), Index: last}, Start: 1,
		}))
	}
	if h, due := n.Due(); due {
		n.Begin(h.Era + 1)
	}
	n.Report(n.begun)
	if data := n.Unsaved(); data != nil {
		n.disk = data
	}
}

func (w *world) call(from *node, c Call, answered bool) {
	to := w.nodes[slices.IndexFunc(w.nodes, func(n *node) bool { return n.entry.Key == c.To.Key })]
	if to.down || !to.Knows(from.entry.Key) {
		return
	}
	require.NoError(w, to.Hear(from.entry.Key, c.Word))
	if w.serve(to); answered && from.Knows(c.To.Key) {
		from.Delivered(c.To.Key, c.Word)
		require.NoError(w, from.Hear(c.To.Key, to.Word(from.entry.Key)))
		w.serve(from)
	}
}

func (w *world) run() {
	for range 5 {
		for _, n := range w.nodes {
			if !n.down {
				w.serve(n)
				for _, c := range n.Calls() {
					w.call(n, c, true)
				}
			}
		}
	}
}

func (w *world) change(f clusterfile.File, by ...*node) {
	w.approve(f, by...)
	w.run()
	w.file = f
}

func (w *world) roles() (roles []Role) {
	for _, n := range w.nodes {
		roles = append(roles, n.Role())
	}
	return roles
}
