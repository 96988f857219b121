package clusterfile

import (
	"cmp"
	"crypto/ed25519"
	"slices"
	"strings"

	"github.com/shunbft/shun/internal/document"
	"github.com/shunbft/shun/internal/identity"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
)

// Entry is one member of a cluster file.
type Entry struct {
	ID      messages.ID
	Key     [ed25519.PublicKeySize]byte
	Address string
	Name    Name
}

// entry is one member as written.
type entry struct {
	Entry
	idAt, nameAt, addressAt, keyAt document.Place
}

// ReadEntries returns the members in a file, which need not be a whole cluster.
func ReadEntries(path string) ([]Entry, error) {
	top, err := document.Read(path)
	if err != nil {
		return nil, err
	}
	written, err := readEntries(top, "member")
	entries := make([]Entry, len(written))
	for i, e := range written {
		entries[i] = e.Entry
	}
	return entries, err
}

// readMembers orders the members by rising id, in whatever order they are written.
func (c *File) readMembers(top *document.Table, key string) error {
	entries, err := readEntries(top, key)
	if err != nil {
		return err
	}
	if len(entries) == 0 {
		return top.Errorf("there is no [[%s]]: add the entry that keygen printed for each node", key)
	}
	for _, e := range entries {
		if int(e.ID) > len(entries) && c.Plain() {
			return e.idAt.Errorf("id %d leaves a gap: the ids of %d members are 1 to %[2]d", e.ID, len(entries))
		}
		c.Members = append(c.Members, e.Entry)
	}
	if err := messages.CommitteeOf(len(entries)).Validate(); err != nil {
		return entries[len(entries)-1].idAt.Errorf("%w", err)
	}
	sortByID(c.Members)
	return nil
}

func sortByID(members []Entry) {
	slices.SortFunc(members, func(a, b Entry) int { return cmp.Compare(a.ID, b.ID) })
}

func readEntries(top *document.Table, key string) (entries []entry, err error) {
	for _, f := range top.Fields {
		if f.Key != key {
			continue
		}
		e, err := readEntry(f)
		if err != nil {
			return nil, err
		}
		for _, earlier := range entries {
			if err := e.clash(earlier); err != nil {
				return nil, err
			}
		}
		entries = append(entries, e)
	}
	return entries, nil
}

func readEntry(member document.Field) (e entry, err error) {
	t := member.Table
	if t == nil {
		return e, member.Errorf("each member must start with [[%s]], in double brackets", member.Key)
	}
	for _, f := range t.Fields {
		if slices.Contains(settings, f.Key) {
			return e, f.Errorf("%s is no key of a member: move it above the first [[member]]", f.Key)
		}
	}
	keys := []string{"id", "address", "key"}
	if err := t.Allow(append(keys, "name")...); err != nil {
		return e, err
	}
	fields := make([]document.Field, len(keys))
	for i, key := range keys {
		var ok bool
		if fields[i], ok = t.Find(key); !ok {
			return e, t.Errorf("this member has no %s", key)
		}
	}
	id, address, key := fields[0], fields[1], fields[2]
	e.idAt, e.addressAt, e.keyAt = id.Place, address.Place, key.Place

	n, err := id.Number()
	if err != nil {
		return e, err
	}
	if n < 1 || n > notes.MaxID {
		return e, id.Errorf("id %d is not from 1 to %d", n, notes.MaxID)
	}
	e.ID = messages.ID(n)
	if name, ok := t.Find("name"); ok {
		e.nameAt = name.Place
		if err := name.Parse(e.Name.UnmarshalText); err != nil {
			return e, err
		}
	}
	err = address.Parse(func(text []byte) error {
		e.Address = string(text)
		return identity.CheckAddress(e.Address)
	})
	if err != nil {
		return e, err
	}
	return e, key.Parse(func(text []byte) (err error) {
		e.Key, err = identity.ParseKey(text)
		return err
	})
}

func (e entry) clash(earlier entry) error {
	switch {
	case e.ID == earlier.ID:
		return e.idAt.Errorf("duplicate id %d: it is on line %d too", e.ID, earlier.idAt.Line)
	case e.Name != "" && e.Name == earlier.Name:
		return e.nameAt.Errorf("duplicate name %q: it is on line %d too", e.Name, earlier.nameAt.Line)
	case e.Key == earlier.Key:
		return e.keyAt.Errorf("duplicate key: it is on line %d too", earlier.keyAt.Line)
	case strings.EqualFold(e.Address, earlier.Address):
		return e.addressAt.Errorf("duplicate address %s: it is on line %d too", e.Address, earlier.addressAt.Line)
	}
	return nil
}
