// Package notary keeps a member's tree, gets its heads signed, and gives receipts. It stands above
// the node, and off the path of an append. The rules are those of package heads.
package notary

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/shunbft/shun/internal/private"
	"github.com/shunbft/shun/internal/proofs/files"
	"github.com/shunbft/shun/internal/proofs/heads"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/proofs/tree"
	"github.com/shunbft/shun/messages"
)

// What a notary has in a member's folder.
const (
	treeDir  = "tree"
	headFile = "head" // in treeDir
	// divergedFile is outside treeDir, which an operator may remove.
	divergedFile = "diverged"
)

// Config is what a notary is made from.
type Config struct {
	Committee notes.Committee
	Signer    notes.Signer
	// Base is the index of the tree's first leaf.
	Base messages.Index
	// Dir is the member's folder.
	Dir  string
	Link Link
	// Trims says that the log may trim, and HasMachine that it has an application's state machine.
	Trims, HasMachine bool
	Logger            *slog.Logger
}

// Link has the methods of transport.Link that carry questions.
type Link interface {
	Ask(ctx context.Context, to messages.ID, topic string, question []byte) ([]byte, error)
	Answer(topic string, answer func(ctx context.Context, from messages.ID, question []byte) ([]byte, error))
}

// Log has the entries of all eras. Its other methods are those of runtime.Log.
type Log interface {
	// Needed returns the first index whose tiles the member may still need.
	Needed(context.Context) (messages.Index, error)
	Status(context.Context) (messages.LogStatus, error)
	Follow(ctx context.Context, from messages.Index) iter.Seq2[messages.Entry, error]
	Checkpoint(context.Context) (messages.Checkpoint, error)
}

// Notary serves one era. It is safe for concurrent use, but Apply, Snapshot and Restore are for the log's replica alone.
type Notary struct {
	Config
	disk *files.Disk
	tree *tree.Tree
	log  Log // set by Start
	// checkpoint is the index of the replica's latest snapshot.
	checkpoint atomic.Uint64
	states     states

	life    context.Context
	stop    context.CancelCauseFunc
	running sync.WaitGroup
	// term ends when the next era's notary takes the tree over, which then had lastSize leaves.
	term     context.Context
	endTerm  context.CancelFunc
	serving  sync.WaitGroup
	lastSize atomic.Uint64

	need chan struct{}
	// forked takes the evidence that this member's log is wrong.
	forked chan []heads.Difference

	mu        sync.Mutex
	collector *heads.Collector
	own       *notes.SignedHead // the latest question
	wanted    uint64            // the size that a caller waits for
	latest    *notes.SignedHead
	published chan struct{} // closed when latest changes
	stored    *notes.SignedHead
	forgers   map[messages.ID]bool
}

// Open opens the tree. It refuses a folder whose log was found to be wrong.
func Open(cfg Config) (*Notary, error) {
	evidence := filepath.Join(cfg.Dir, divergedFile)
	if _, err := os.Lstat(evidence); !errors.Is(err, fs.ErrNotExist) {
		return nil, errors.Join(err, fmt.Errorf("%w, so it does not start on this store again: see %s", errDiverged, evidence))
	}
	disk, t, err := openTree(cfg.Dir)
	if err != nil {
		return nil, err
	}
	return newNotary(cfg, disk, t), nil
}

// Next returns the notary of the next era, with the same tree. This one's replica must have stopped.
// Until it is closed, it still signs heads for its own committee, but none past its era.
func (n *Notary) Next(cfg Config) *Notary {
	n.lastSize.Store(n.size())
	n.endTerm()
	n.serving.Wait()
	return newNotary(cfg, n.disk, n.tree)
}

// Superseded reports whether [Notary.Next] has been called.
func (n *Notary) Superseded() bool { return n.lastSize.Load() != math.MaxUint64 }

// Tree returns the tree, which lasts through all eras.
func (n *Notary) Tree() *tree.Tree { return n.tree }

func newNotary(cfg Config, disk *files.Disk, t *tree.Tree) *Notary {
	n := &Notary{
		Config: cfg, disk: disk, tree: t, states: states{turn: make(chan struct{}, 1), asking: make(chan struct{}, 1)},
		need: make(chan struct{}, 1), forked: make(chan []heads.Difference, 1),
		collector: heads.New(cfg.Committee, cfg.Signer.ID), published: make(chan struct{}), forgers: map[messages.ID]bool{},
	}
	n.life, n.stop = context.WithCancelCause(context.Background())
	n.term, n.endTerm = context.WithCancel(n.life)
	n.lastSize.Store(math.MaxUint64)
	cfg.Link.Answer(topicHead, n.answerHead)
	return n
}

func openTree(dir string) (*files.Disk, *tree.Tree, error) {
	path := filepath.Join(dir, treeDir)
	if err := os.Mkdir(path, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return nil, nil, err
	}
	if err := private.SyncDir(dir); err != nil {
		return nil, nil, err
	}
	disk, err := files.Open(path, 0o700)
	if err != nil {
		return nil, nil, err
	}
	t, err := tree.Open(disk)
	if err != nil {
		return nil, nil, errors.Join(advise(err), disk.Close())
	}
	return disk, t, nil
}

func advise(err error) error {
	if errors.Is(err, tree.ErrDamaged) {
		return fmt.Errorf("%w; stop the member, remove %s/ from its folder, and start it again", err, treeDir)
	}
	return err
}

// Apply adds the log's next entry to the tree.
func (n *Notary) Apply(e messages.Entry) {
	if err := n.tree.Append(e.Origin, e.Value); err != nil {
		n.stop(fmt.Errorf("cannot write the tree: %w", err))
	}
}

// Snapshot returns the tree's part of a checkpoint, once the tree is on disk. The log trims only
// at checkpoints, so no entry goes before its leaf is safe.
func (n *Notary) Snapshot() ([]byte, error) {
	defer n.NoteCheckpoint()
	return n.tree.Snapshot()
}

// Restore takes the tree to a checkpoint.
func (n *Notary) Restore(snapshot []byte) error {
	defer n.NoteCheckpoint()
	return n.tree.Restore(snapshot)
}

// NoteCheckpoint says that the log has a checkpoint after the tree's last leaf.
func (n *Notary) NoteCheckpoint() { n.checkpoint.Store(uint64(n.last())) }

func (n *Notary) size() uint64 {
	_, size := n.tree.Extent()
	return size
}

func (n *Notary) last() messages.Index { return n.Base + messages.Index(n.size()) - 1 }

// Start begins to ask for heads. The replica must have caught up with the store.
func (n *Notary) Start(log Log) {
	n.log = log
	n.loadHead()
	if n.HasMachine {
		n.Link.Answer(topicState, n.answerState)
	}
	for _, serve := range []func() error{n.run, n.keepHouse} {
		n.serving.Go(func() {
			if err := serve(); err != nil {
				n.stop(err)
			}
		})
	}
}

// Done is closed once the notary has failed or is closed.
func (n *Notary) Done() <-chan struct{} { return n.life.Done() }

// Err says why it is done: [messages.ErrClosed], or a failure that must stop the member.
func (n *Notary) Err() error { return context.Cause(n.life) }

// lastHead is how long a stopping member waits for a head over its last entries, since a copy of its
// folder can have only what a head covers.
const lastHead = 250 * time.Millisecond

// Close is called once the replica has stopped, and while the link is open.
func (n *Notary) Close() error {
	if n.log != nil && n.size() > 0 && !n.Superseded() {
		ctx, cancel := context.WithTimeout(n.life, lastHead)
		_, _ = n.Head(ctx, n.last())
		cancel()
	}
	n.stop(messages.ErrClosed)
	n.serving.Wait()
	n.running.Wait()
	if n.Superseded() {
		return nil
	}
	return errors.Join(n.storeHead(), n.tree.Close(), n.disk.Close())
}
