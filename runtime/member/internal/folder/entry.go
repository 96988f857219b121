package folder

import (
	"errors"
	"io/fs"

	"github.com/shunbft/shun/runtime/member/internal/config"
	"github.com/shunbft/shun/runtime/transport"
)

// Entry returns the node's entry as its cluster file has it, or else as it was first printed.
// If neither has the node's key, the entry holds only that. Unread tells of a file that is
// there but was passed over for a mistake.
func (f Folder) Entry() (e config.Entry, unread, err error) {
	if _, err := f.Settings(); errors.Is(err, fs.ErrNotExist) {
		return e, nil, err
	}
	key, err := f.key()
	if err != nil {
		return e, nil, err
	}
	e.Key = transport.PublicKeyOf(key)
	for _, file := range []string{ClusterFile, EntryFile} {
		entries, err := config.ReadEntries(f.Path(file))
		if !errors.Is(err, fs.ErrNotExist) {
			unread = errors.Join(unread, err)
		}
		for _, found := range entries {
			if found.Key == e.Key {
				return found, unread, nil
			}
		}
	}
	return e, unread, nil
}
