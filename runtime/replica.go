package runtime

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"

	"github.com/shunbft/shun/messages"
)

// StateMachine is an application on a log, whose commands have results of type R. Its
// methods are called one at a time, and never during a [Replica.Read]. They must not call
// the replica.
type StateMachine[R any] interface {
	// Apply runs a command. It must be deterministic, and must bear any bytes: a faulty
	// member can append whatever it likes.
	Apply(messages.Entry) R
	// Snapshot writes the whole state. Equal states must give equal bytes, since a node that
	// is behind takes a snapshot on the word of t+1 peers. See [messages.SnapshotsDiffer] and
	// [messages.MaxSnapshot].
	Snapshot(io.Writer) error
	// Restore replaces the whole state by what Snapshot wrote. If reading fails, it may be called
	// again with a later snapshot.
	Restore(io.Reader) error
}

// keptResults is how many of the latest results a replica keeps, for retries. It is more
// than one read brings, so no result is gone before its first caller has asked.
const keptResults = 4 * messages.MaxRead

// Replica applies a log to a state machine at one node. It is safe for concurrent use.
type Replica[R any] struct {
	log     *Log
	machine StateMachine[R]
	state   sync.RWMutex // guards the machine
	pace    snapshotPace

	stop context.CancelFunc
	done chan struct{}
	err  error // set before done closes

	mu      sync.Mutex
	applied messages.Index
	results []result[R] // a ring, by index
	waiting map[messages.Index][]chan<- result[R]
}

type result[R any] struct {
	index messages.Index // zero if the value is not known
	value R
	err   error
}

// Replicate opens a log, and applies it to a machine that is in its initial state. It
// first restores the latest checkpoint, and returns once it has applied what the node had
// committed. The context bounds only that wait. Run one replica for each log and node, and
// use Replicate at every node: a log that [Node.OpenLog] began has no snapshots.
func Replicate[R any](ctx context.Context, node *Node, name string, machine StateMachine[R], options ...LogOption) (*Replica[R], error) {
	log, err := node.openLog(ctx, messages.OpenLog{Name: name, Config: messages.LogConfig{Snapshots: true}}, options)
	if err != nil {
		return nil, err
	}
	status, err := log.Status(ctx)
	if err != nil {
		return nil, err
	}
	r := &Replica[R]{
		log: log, machine: machine, done: make(chan struct{}),
		results: make([]result[R], keptResults), waiting: map[messages.Index][]chan<- result[R]{},
	}
	// Not left to run: a checkpoint may be at index 0, and nothing would then wait for it.
	if err := r.restore(ctx); err != nil {
		return nil, err
	}
	var running context.Context
	running, r.stop = context.WithCancel(context.WithoutCancel(ctx))
	go func() {
		defer close(r.done)
		// Close must not hide a failure that came at the same time.
		if err := r.run(running); err != running.Err() && err != messages.ErrClosed { //nolint:errorlint // a wrapped one has a cause
			r.err = err
		}
	}()
	if err := r.reach(ctx, status.Last); err != nil {
		_ = r.Close() // err has its cause
		return nil, err
	}
	return r, nil
}

// Log returns the log that the replica applies.
func (r *Replica[R]) Log() *Log { return r.log }

// Execute appends a command, and returns its result once it is applied here.
//
// With a key, it is safe to repeat at any node: the command is applied once, and a retry
// gets the same result. [messages.ErrNoResult] means that the command was applied but its
// result is not known here, because this node skipped it by a checkpoint, or has applied
// more than 16,384 entries since. For the limits of a key, and after any other error, see
// [Log.AppendKeyed].
func (r *Replica[R]) Execute(ctx context.Context, key string, command []byte) (none R, err error) {
	got := r.request(ctx, messages.Append{Log: r.log.name, Key: key, Value: bytes.Clone(command)})
	if got.err == nil && got.index == 0 {
		return none, messages.ErrNoResult
	}
	return got.value, got.err
}

// Read calls read while the machine stands still, after it has applied every command that
// had returned, at any honest node, when Read was called. So it is linearizable. Several
// reads may run at once. It costs a [Log.Sync], and read must not call the replica.
func (r *Replica[R]) Read(ctx context.Context, read func()) error {
	if err := r.request(ctx, messages.SyncLog{Log: r.log.name}).err; err != nil {
		return err
	}
	r.ReadLocal(read)
	return nil
}

// ReadLocal is [Replica.Read] without the wait, and so may see an old state. It returns
// the index of the last entry applied. If [Replica.Close] reports that restoring failed, as it does
// when the node stops in the middle of that, the state is whatever Restore left.
func (r *Replica[R]) ReadLocal(read func()) messages.Index {
	r.state.RLock()
	defer r.state.RUnlock()
	read()
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.applied
}

// Close stops applying, and fails waiting and later calls with [messages.ErrClosed]. The log
// stays open, but gets no more snapshots here, and so trims no further. Close returns what
// stopped the replica earlier, if a failure did, and may be called again.
func (r *Replica[R]) Close() error {
	r.stop()
	<-r.done
	return r.err
}

// Done is closed once the replica has stopped: by Close, with its node or its log, or on an
// error of Snapshot or Restore.
func (r *Replica[R]) Done() <-chan struct{} { return r.done }

// stopped returns nil while the replica runs, and then the error for its callers.
func (r *Replica[R]) stopped() error {
	select {
	case <-r.done:
	default:
		return nil
	}
	if r.err == nil || errors.Is(r.err, messages.ErrClosed) {
		return cmp.Or(r.err, messages.ErrClosed)
	}
	return fmt.Errorf("%w: its replica has stopped: %w", messages.ErrClosed, r.err)
}

// request makes an append or a sync, and waits until the index in its reply is applied.
func (r *Replica[R]) request(ctx context.Context, request messages.Request) result[R] {
	if err := cmp.Or(ctx.Err(), r.stopped()); err != nil {
		return result[R]{err: err}
	}
	results := make(chan result[R], 1)
	r.log.node.process.Submit(ctx, request, func(reply messages.Reply) {
		switch m := reply.(type) {
		case messages.Appended:
			r.notify(m.Index, results)
		case messages.Synced:
			r.notify(m.Index, results)
		case messages.Failure:
			results <- result[R]{err: m.Err}
		}
	})
	return r.wait(ctx, results)
}

func (r *Replica[R]) reach(ctx context.Context, index messages.Index) error {
	results := make(chan result[R], 1)
	r.notify(index, results)
	return r.wait(ctx, results).err
}

func (r *Replica[R]) wait(ctx context.Context, results <-chan result[R]) result[R] {
	select {
	case got := <-results:
		return got
	case <-ctx.Done():
		return result[R]{err: ctx.Err()}
	case <-r.done:
	}
	select {
	case got := <-results: // it came just before the end
		return got
	default:
		return result[R]{err: r.stopped()}
	}
}

// notify sends an entry's result, once it is applied or skipped.
func (r *Replica[R]) notify(index messages.Index, to chan<- result[R]) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch kept := r.results[index%keptResults]; {
	case index > r.applied:
		r.waiting[index] = append(r.waiting[index], to)
	case kept.index == index:
		to <- kept
	default:
		to <- result[R]{}
	}
}

func (r *Replica[R]) run(ctx context.Context) error {
	var err error
	for err == nil {
		var read messages.Entries
		read, err = ask[messages.Entries](ctx, r.log.node, messages.ReadLog{Log: r.log.name, From: r.applied + 1, Wait: true, Snapshots: true})
		if errors.Is(err, messages.ErrTrimmed) {
			err = r.restore(ctx)
			continue
		}
		for entries := range slices.Chunk(read.Entries, 64) { // readers get their turns in between
			r.apply(entries, read.Endings)
		}
		if read.SnapshotDue {
			err = r.snapshot(ctx, read.Rank)
		}
	}
	return err
}

func (r *Replica[R]) apply(entries []messages.Entry, endings []messages.Index) {
	r.state.Lock()
	defer r.state.Unlock()
	for _, e := range entries {
		got := result[R]{index: e.Index}
		if !slices.Contains(endings, e.Index) {
			got.value = r.machine.Apply(e)
		} else if m, ok := r.machine.(interface{ End(messages.Entry) }); ok {
			m.End(e)
		}
		r.mu.Lock()
		r.applied, r.results[e.Index%keptResults] = e.Index, got
		r.answer(e.Index, got)
		r.mu.Unlock()
	}
}

func (r *Replica[R]) answer(index messages.Index, got result[R]) {
	for _, to := range r.waiting[index] {
		to <- got
	}
	delete(r.waiting, index)
}

// skipTo answers the callers of entries that a snapshot has taken the place of.
func (r *Replica[R]) skipTo(applied messages.Index) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.applied = applied
	for index := range r.waiting {
		if index <= applied {
			r.answer(index, result[R]{})
		}
	}
}
