package member

import (
	"cmp"
	"fmt"

	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/config"
	"github.com/shunbft/shun/runtime/member/internal/folder"
	"github.com/shunbft/shun/runtime/transport"
)

// Entry is one member's part of a cluster file. Nothing in it is secret.
type Entry struct {
	ID      messages.ID
	Name    string
	Address transport.Address
	Key     transport.PublicKey
}

// ReadEntry returns the entry of the member in a folder, as its cluster file has it, or else as
// [Keygen] made it. If neither has the member's key, the entry holds only that. Unread tells of a
// file that was passed over for a mistake.
func ReadEntry(dir string) (e Entry, unread, err error) {
	found, unread, err := folder.Folder(dir).Entry()
	return entryOf(found), unread, err
}

// TOML returns the entry's lines in a cluster file. An entry that makes no sense is a
// [messages.ErrInvalid].
func (e Entry) TOML() (string, error) {
	checked, err := e.checked()
	if err != nil {
		return "", mark(messages.ErrInvalid, err)
	}
	return config.FormatEntry(checked), nil
}

func (e Entry) checked() (config.Entry, error) {
	checked := config.Entry{ID: e.ID, Member: transport.Member{Key: e.Key, Address: e.Address}}
	if e.ID < 1 || e.ID > notes.MaxID {
		return checked, fmt.Errorf("id %d is not from 1 to %d", e.ID, notes.MaxID)
	}
	err := cmp.Or(e.Address.Validate(), checked.Name.UnmarshalText([]byte(e.Name)))
	return checked, err
}

func entryOf(e config.Entry) Entry { return Entry{e.ID, string(e.Name), e.Address, e.Key} }
