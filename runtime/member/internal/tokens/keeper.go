package tokens

import (
	"crypto/subtle"
	"errors"
	"io/fs"
	"log/slog"
	"sync"
	"time"
)

// complaintGap keeps strangers from filling the log through a folder that cannot be read.
const complaintGap = time.Minute

// Keeper says what a presented token may do. It is safe for concurrent use.
type Keeper struct {
	owner string
	store Store
	log   *slog.Logger

	mu         sync.Mutex // so that all clients together take one descriptor
	complained time.Time
}

// NewKeeper returns a keeper for a store's tokens, and for the owner's, which has all rights.
func NewKeeper(owner string, store Store, log *slog.Logger) *Keeper {
	return &Keeper{owner: owner, store: store, log: log}
}

// Lookup returns the rights that a token has now, and whether it is one at all.
func (k *Keeper) Lookup(presented string) (Rights, bool) {
	if presented == "" {
		return 0, false
	}
	if subtle.ConstantTimeCompare([]byte(presented), []byte(k.owner)) == 1 {
		return All, true
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	token, err := read(k.store.path(presented))
	if err != nil && !errors.Is(err, fs.ErrNotExist) && time.Since(k.complained) > complaintGap {
		k.complained = time.Now()
		k.log.Error("cannot read a token, so it is refused", "error", err)
	}
	return token.Rights, err == nil
}
