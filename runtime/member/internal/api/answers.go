package api

import (
	"context"
	"sync"

	"github.com/shunbft/shun/messages"
)

// The node makes a copy of a decision or a page for each call, and a client may be slow to
// take it. The types here bound those copies: a gate while they are made, flights when one
// event would answer many calls, and a shelf while they are written.

// smallAnswer is the size up to which an answer takes no room, and so is never refused.
// The limits on requests bound those.
const smallAnswer = 16 << 10

// newAnswerRoom returns the room for answers, where a whole subset always fits.
func newAnswerRoom(n int) *quota {
	return &quota{most: int64(64+n) * messages.MaxPayload, of: "bytes of answers may wait for their clients"}
}

// gate bounds the calls under way that do not wait, and whose size is known only afterwards.
type gate chan struct{}

func through[V any](ctx context.Context, g gate, call func() (V, error)) (none V, err error) {
	select {
	case g <- struct{}{}:
		defer func() { <-g }()
		return call()
	case <-ctx.Done():
		return none, ctx.Err()
	}
}

// flights lets equal calls that wait share one. Unlike singleflight, it cancels a call when
// its last caller has left. The zero value is ready to use.
type flights[K comparable, V any] struct {
	mu    sync.Mutex
	calls map[K]*flight[V]
}

type flight[V any] struct {
	callers int
	cancel  context.CancelFunc
	done    chan struct{}
	result  V
	err     error
}

func (fs *flights[K, V]) do(ctx context.Context, key K, call func(context.Context) (V, error)) (none V, err error) {
	f := fs.join(ctx, key, call)
	defer func() {
		fs.mu.Lock()
		defer fs.mu.Unlock()
		if f.callers--; f.callers == 0 {
			f.cancel()
			fs.forget(key, f)
		}
	}()
	select {
	case <-f.done:
		return f.result, f.err
	case <-ctx.Done():
		return none, ctx.Err()
	}
}

func (fs *flights[K, V]) join(ctx context.Context, key K, call func(context.Context) (V, error)) *flight[V] {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if f := fs.calls[key]; f != nil {
		f.callers++
		return f
	}
	if fs.calls == nil {
		fs.calls = map[K]*flight[V]{}
	}
	f := &flight[V]{callers: 1, done: make(chan struct{})}
	ctx, f.cancel = context.WithCancel(context.WithoutCancel(ctx))
	fs.calls[key] = f
	go func() {
		f.result, f.err = call(ctx)
		fs.mu.Lock()
		defer fs.mu.Unlock()
		fs.forget(key, f)
		close(f.done)
	}()
	return f
}

func (fs *flights[K, V]) forget(key K, f *flight[V]) {
	if fs.calls[key] == f {
		delete(fs.calls, key)
	}
}

// shelf holds the answers that are being written, and keeps one copy of equal ones.
type shelf[K comparable, V any] struct {
	room *quota
	mu   sync.Mutex
	held map[K]*shelved[V]
}

type shelved[V any] struct {
	answer  V
	writers int
}

func newShelf[K comparable, V any](room *quota) *shelf[K, V] {
	return &shelf[K, V]{room: room, held: map[K]*shelved[V]{}}
}

// use calls write with the answer or an equal one, unless there is no room.
func (s *shelf[K, V]) use(key K, answer V, size int, write func(V)) error {
	if size <= smallAnswer {
		write(answer)
		return nil
	}
	held, err := s.put(key, answer, size)
	if err != nil {
		return err
	}
	defer func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		if held.writers--; held.writers == 0 {
			delete(s.held, key)
			s.room.give(int64(size))
		}
	}()
	write(held.answer)
	return nil
}

func (s *shelf[K, V]) put(key K, answer V, size int) (*shelved[V], error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.held[key] == nil {
		if err := s.room.take(int64(size)); err != nil {
			return nil, err
		}
		s.held[key] = &shelved[V]{answer: answer}
	}
	s.held[key].writers++
	return s.held[key], nil
}
