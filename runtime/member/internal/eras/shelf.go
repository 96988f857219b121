package eras

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"maps"
	"math"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/shunbft/shun/internal/private"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/config"
	"github.com/shunbft/shun/runtime/member/internal/era"
	"github.com/shunbft/shun/runtime/member/internal/folder"
)

const (
	// linger is how long an era's node runs on for slower peers, and how long one that was opened
	// to be read stays open after that.
	linger = 30 * time.Second
	// maxOpen bounds the old eras that are open, but for those that are being read just now.
	maxOpen = 3
)

// past is an era that is over.
type past interface {
	Page(ctx context.Context, from messages.Index, limit int) ([]messages.Entry, error)
	LookupValue(ctx context.Context, name string) (messages.ValueDecision, error)
}

// shelf has the eras that the member has left behind, and opens them to be read. It is safe for concurrent use.
type shelf struct {
	disk   *Disk
	log    *slog.Logger
	system *actor.ActorSystem
	linger time.Duration
	// cluster returns that of an era.
	cluster func(era uint64) (config.Cluster, error)

	mu      sync.Mutex
	volumes map[uint64]*volume
}

// volume is one era. Its lock is held while it is used.
type volume struct {
	era   uint64
	until time.Time // zero once it is shut; guarded by the shelf
	// live says that its node still has its link. It is guarded by the shelf too.
	live bool

	sync.Mutex
	past  past // nil unless it is open
	close func() error
}

func (s *shelf) volume(era uint64) *volume {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.volumes[era] == nil {
		s.volumes[era] = &volume{era: era}
	}
	v := s.volumes[era]
	if !v.live {
		v.until = time.Now().Add(s.linger)
	}
	return v
}

// put takes over an era's node that is still running, and keeps it open until [shelf.release]: it
// would close the tree if the next era had not yet taken that over.
func (s *shelf) put(era uint64, p past, closer func() error) {
	v := s.volume(era)
	v.Lock()
	defer v.Unlock()
	v.past, v.close = p, closer
	s.mu.Lock()
	defer s.mu.Unlock()
	v.live, v.until = true, time.Now().Add(math.MaxInt64)
}

// release lets the time of a node that was put here begin to run.
func (s *shelf) release(era uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.volumes[era].until = time.Now().Add(s.linger)
}

func (s *shelf) use(era uint64, read func(past) error) error {
	v := s.volume(era)
	v.Lock()
	defer v.Unlock()
	if v.past == nil {
		s.sweep()
		if err := s.open(v); err != nil {
			s.shut(v)
			return err
		}
	}
	return read(v.past)
}

func (s *shelf) open(v *volume) error {
	c, err := s.cluster(v.era)
	if err != nil {
		return err
	}
	store, err := s.disk.journal(v.era, c)
	if err != nil {
		return err
	}
	self, _ := c.Find(s.disk.key())
	p, err := era.OpenPast(era.Config{Cluster: c, Self: self, Journal: store, System: s.system})
	if err != nil {
		return errors.Join(err, store.release())
	}
	v.past, v.close = p, func() error { return errors.Join(p.Close(), store.release()) }
	return nil
}

// all returns the volumes, those that are to stay open the longest first. So neither one that is
// only read, nor one that is shut, takes the place of a node that peers may need.
func (s *shelf) all() (volumes []*volume, expired []bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	volumes = slices.SortedFunc(maps.Values(s.volumes), func(a, b *volume) int {
		switch {
		case a.live == b.live:
			return cmp.Or(b.until.Compare(a.until), cmp.Compare(b.era, a.era))
		case a.live:
			return -1
		}
		return 1
	})
	for i, v := range volumes {
		expired = append(expired, !v.until.After(time.Now()) || i >= maxOpen)
	}
	return volumes, expired
}

// sweep closes the eras whose time is up, unless they are in use.
func (s *shelf) sweep() {
	volumes, expired := s.all()
	for i, v := range volumes {
		if expired[i] && v.TryLock() {
			s.shut(v)
			v.Unlock()
		}
	}
}

// shut needs the volume's lock. The era is over, so its failure does not stop the member.
func (s *shelf) shut(v *volume) {
	if v.past != nil {
		if err := v.close(); err != nil {
			s.log.Error("an earlier era has failed", "era", v.era, "cause", err.Error())
		}
	}
	v.past, v.close = nil, nil
	s.mu.Lock()
	defer s.mu.Unlock()
	v.live, v.until = false, time.Time{}
}

// close is for a member that has stopped, which has cluster fail, so that nothing is opened again.
func (s *shelf) close() {
	volumes, _ := s.all()
	for _, v := range volumes {
		v.Lock()
		s.shut(v)
		v.Unlock()
	}
}

// Page implements history.Journals.
func (s *shelf) Page(ctx context.Context, era uint64, from messages.Index, limit int) (entries []messages.Entry, err error) {
	err = s.use(era, func(p past) (err error) {
		entries, err = p.Page(ctx, from, limit)
		return err
	})
	return entries, err
}

// Drop implements history.Journals. A journal stays while slower peers may need its node, and for good
// if it has named values, or is that of era 1.
func (s *shelf) Drop(era uint64) (done bool, err error) {
	v := s.volume(era)
	v.Lock()
	defer v.Unlock()
	s.mu.Lock()
	live := v.live
	s.mu.Unlock()
	if live {
		return false, nil
	}
	s.shut(v)
	if err := os.RemoveAll(s.disk.path(inEra(era, extentFile))); err != nil {
		return true, err
	}
	// After a power cut, no extent may name a journal that is gone.
	if err := private.SyncDir(s.disk.path(inEra(era, ""))); err != nil || era == 1 {
		return true, err
	}
	c, err := s.cluster(era)
	if err != nil {
		return true, err
	}
	store, err := s.disk.journal(era, c)
	if err != nil {
		return true, err
	}
	names, err := store.Listed(0, 1)
	if err = errors.Join(err, store.release()); err != nil || len(names) > 0 {
		return true, err
	}
	// The main file goes first, so that a crash leaves nothing that looks like a journal.
	return true, errors.Join(os.Remove(s.disk.path(inEra(era, folder.JournalFile))), os.RemoveAll(s.disk.path(inEra(era, ""))))
}
