// Package clusterfile reads the file that all members share. It does not depend on the node, since
// whoever checks a receipt or a copy reads that file too.
package clusterfile

import (
	"crypto/ed25519"
	"fmt"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/shunbft/shun/internal/document"
	"github.com/shunbft/shun/internal/identity"
	"github.com/shunbft/shun/internal/number"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
)

// File is what a cluster file says.
type File struct {
	Committee messages.Committee
	Coin      messages.CoinSchedule
	Sharing   messages.SharingScheme
	// LogVersion is zero for version 1.
	LogVersion messages.LogVersion
	// Members are by rising id.
	Members    []Entry
	Keep, Rate uint64
	// UnaskedZero reports that t is 0 only because there are few members.
	UnaskedZero bool
}

// Signers returns the committee as a verifier knows it.
func (c File) Signers() notes.Committee {
	signers := notes.Committee{Era: 1, T: c.Committee.T, Coin: c.Coin, Sharing: c.Sharing, LogVersion: max(c.LogVersion, 1)}
	for _, m := range c.Members {
		signers.Members = append(signers.Members, notes.Member{ID: m.ID, Key: m.Key})
	}
	return signers
}

// ReadTrust reads the cluster file of a log that has proofs.
func ReadTrust(path string) (notes.Trust, error) {
	c, err := Read(path)
	if err != nil {
		return nil, err
	}
	if c.LogVersion < 2 {
		return nil, fmt.Errorf("%s: %w", path, notes.ErrNoTree)
	}
	return notes.Trust{c.Signers()}, nil
}

// settings are the keys of a cluster file that stand above its members.
var settings = []string{"version", "t", "coin", "sharing", "log_version", "keep", "rate"}

// Read reads a cluster file.
func Read(path string) (File, error) {
	var c File
	top, err := document.Read(path)
	if err != nil {
		return c, err
	}
	if err := top.Allow(slices.Concat(settings, []string{"member"})...); err != nil {
		return c, err
	}
	if err = c.readMembers(top); err != nil {
		return c, err
	}
	c.Committee = messages.CommitteeOf(len(c.Members))
	if f, ok := top.Find("t"); ok {
		if c.Committee.T, err = f.Number(); err != nil {
			return c, err
		}
		if err := c.Committee.Validate(); err != nil {
			return c, f.Errorf("%w", err)
		}
	} else {
		c.UnaskedZero = c.Committee.T == 0
	}
	if f, ok := top.Find("keep"); ok {
		if c.Keep, err = f.Count(); err != nil {
			return c, err
		}
	}
	if f, ok := top.Find("rate"); ok {
		if c.Rate, err = rate(f); err != nil {
			return c, err
		}
	}
	if f, ok := top.Find("log_version"); ok {
		if c.LogVersion, err = logVersion(f); err != nil {
			return c, err
		}
	}
	if f, ok := top.Find("sharing"); ok {
		if err := f.Parse(c.Sharing.UnmarshalText); err != nil {
			return c, err
		}
	}
	if f, ok := top.Find("coin"); ok {
		err = f.Parse(c.Coin.UnmarshalText)
	}
	return c, err
}

// logVersion returns zero for version 1, so that a file means the same whether or not it says so.
func logVersion(f document.Field) (messages.LogVersion, error) {
	switch n, err := f.Number(); {
	case err != nil || n == 1:
		return 0, err
	case n != 2:
		return 0, f.Errorf("log_version is %d, but this program knows versions 1 and 2", n)
	}
	return 2, nil
}

func rate(f document.Field) (bytes uint64, err error) {
	if f.Kind == unstable.Integer {
		return f.Count()
	}
	if f.Kind != unstable.String {
		return 0, f.Errorf(`rate must be a whole number of bytes a second, or text in quotes such as "1 MiB"`)
	}
	err = f.Parse(func(text []byte) error {
		bytes, err = number.Rate(string(text))
		return err
	})
	return bytes, err
}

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
	written, err := readEntries(top)
	entries := make([]Entry, len(written))
	for i, e := range written {
		entries[i] = e.Entry
	}
	return entries, err
}

// readMembers orders the members by rising id, in whatever order they are written.
func (c *File) readMembers(top *document.Table) error {
	entries, err := readEntries(top)
	if err != nil {
		return err
	}
	if len(entries) == 0 {
		return top.Errorf("there is no [[member]]: add the entry that keygen printed for each node")
	}
	c.Members = make([]Entry, len(entries))
	for _, e := range entries {
		if int(e.ID) > len(entries) {
			return e.idAt.Errorf("id %d leaves a gap: the ids of %d members are 1 to %[2]d", e.ID, len(entries))
		}
		c.Members[e.ID-1] = e.Entry
	}
	return nil
}

func readEntries(top *document.Table) (entries []entry, err error) {
	for _, f := range top.Fields {
		if f.Key != "member" {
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
		return e, member.Errorf("each member must start with [[member]], in double brackets")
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
	if n < 1 || n > messages.MaxProcesses {
		return e, id.Errorf("id %d is not from 1 to %d", n, messages.MaxProcesses)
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
