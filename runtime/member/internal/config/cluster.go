package config

import (
	"fmt"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/shunbft/shun/internal/number"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/transport"
)

// Cluster is what a cluster file says.
type Cluster struct {
	transport.Cluster
	// Keep, unless zero, is how many entries of the log to keep at least. It is no part
	// of the cluster's identity, so it may change.
	Keep uint64
	// Rate, unless zero, is how many bytes each member may append in a second. It may change too.
	Rate uint64
	// Names holds those of the members that have one.
	Names map[messages.ID]Name
	// UnaskedZero reports that t is 0 only because there are few members.
	UnaskedZero bool
}

// settings are the keys of a cluster file that stand above its members.
var settings = []string{"version", "t", "coin", "sharing", "log_version", "keep", "rate"}

// ReadCluster reads a cluster file.
func ReadCluster(path string) (Cluster, error) {
	var c Cluster
	top, err := readDocument(path)
	if err != nil {
		return c, err
	}
	if err := top.allow(slices.Concat(settings, []string{"member"})...); err != nil {
		return c, err
	}
	if err = c.readMembers(top); err != nil {
		return c, err
	}
	c.Committee = messages.CommitteeOf(len(c.Members))
	if f, ok := top.find("t"); ok {
		if c.Committee.T, err = f.number(); err != nil {
			return c, err
		}
		if err := c.Committee.Validate(); err != nil {
			return c, f.errorf("%w", err)
		}
	} else {
		c.UnaskedZero = c.Committee.T == 0
	}
	if f, ok := top.find("keep"); ok {
		if c.Keep, err = f.count(); err != nil {
			return c, err
		}
	}
	if f, ok := top.find("rate"); ok {
		if c.Rate, err = f.rate(); err != nil {
			return c, err
		}
	}
	if f, ok := top.find("log_version"); ok {
		if c.LogVersion, err = f.logVersion(); err != nil {
			return c, err
		}
	}
	if f, ok := top.find("sharing"); ok {
		if err := f.parse(c.Sharing.UnmarshalText); err != nil {
			return c, err
		}
	}
	if f, ok := top.find("coin"); ok {
		err = f.parse(c.Coin.UnmarshalText)
	}
	return c, err
}

// logVersion returns zero for version 1, so that a file means the same whether or not it says so.
func (f field) logVersion() (messages.LogVersion, error) {
	switch n, err := f.number(); {
	case err != nil || n == 1:
		return 0, err
	case n != 2:
		return 0, f.errorf("log_version is %d, but this program knows versions 1 and 2", n)
	}
	return 2, nil
}

func (f field) rate() (bytes uint64, err error) {
	if f.kind == unstable.Integer {
		return f.count()
	}
	if f.kind != unstable.String {
		return 0, f.errorf(`rate must be a whole number of bytes a second, or text in quotes such as "1 MiB"`)
	}
	err = f.parse(func(text []byte) error {
		bytes, err = number.Rate(string(text))
		return err
	})
	return bytes, err
}

// Entry is one member of a cluster file.
type Entry struct {
	transport.Member
	ID   messages.ID
	Name Name
}

// entry is one member as written.
type entry struct {
	Entry
	idAt, nameAt, addressAt, keyAt place
}

// ReadEntries returns the members in a file, which need not be a whole cluster.
func ReadEntries(path string) ([]Entry, error) {
	top, err := readDocument(path)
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
func (c *Cluster) readMembers(top *table) error {
	entries, err := readEntries(top)
	if err != nil {
		return err
	}
	if len(entries) == 0 {
		return top.errorf("there is no [[member]]: add the entry that keygen printed for each node")
	}
	c.Members = make([]transport.Member, len(entries))
	for _, e := range entries {
		if int(e.ID) > len(entries) {
			return e.idAt.errorf("id %d leaves a gap: the ids of %d members are 1 to %[2]d", e.ID, len(entries))
		}
		c.Members[e.ID-1] = e.Member
		c.SetName(e.ID, e.Name)
	}
	return nil
}

// SetName names a member, unless the name is empty.
func (c *Cluster) SetName(id messages.ID, name Name) {
	if name == "" {
		return
	}
	if c.Names == nil {
		c.Names = map[messages.ID]Name{}
	}
	c.Names[id] = name
}

func readEntries(top *table) (entries []entry, err error) {
	for _, f := range top.fields {
		if f.key != "member" {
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

func readEntry(member field) (e entry, err error) {
	t := member.table
	if t == nil {
		return e, member.errorf("each member must start with [[member]], in double brackets")
	}
	for _, f := range t.fields {
		if slices.Contains(settings, f.key) {
			return e, f.errorf("%s is no key of a member: move it above the first [[member]]", f.key)
		}
	}
	keys := []string{"id", "address", "key"}
	if err := t.allow(append(keys, "name")...); err != nil {
		return e, err
	}
	fields := make([]field, len(keys))
	for i, key := range keys {
		var ok bool
		if fields[i], ok = t.find(key); !ok {
			return e, t.errorf("this member has no %s", key)
		}
	}
	id, address, key := fields[0], fields[1], fields[2]
	e.idAt, e.addressAt, e.keyAt = id.place, address.place, key.place

	n, err := id.number()
	if err != nil {
		return e, err
	}
	if n < 1 || n > messages.MaxProcesses {
		return e, id.errorf("id %d is not from 1 to %d", n, messages.MaxProcesses)
	}
	e.ID = messages.ID(n)
	if name, ok := t.find("name"); ok {
		e.nameAt = name.place
		if err := name.parse(e.Name.UnmarshalText); err != nil {
			return e, err
		}
	}
	err = address.parse(func(text []byte) error {
		e.Address = transport.Address(text)
		return e.Address.Validate()
	})
	if err != nil {
		return e, err
	}
	return e, key.parse(e.Key.UnmarshalText)
}

func (e entry) clash(earlier entry) error {
	switch {
	case e.ID == earlier.ID:
		return e.idAt.errorf("duplicate id %d: it is on line %d too", e.ID, earlier.idAt.line)
	case e.Name != "" && e.Name == earlier.Name:
		return e.nameAt.errorf("duplicate name %q: it is on line %d too", e.Name, earlier.nameAt.line)
	case e.Key == earlier.Key:
		return e.keyAt.errorf("duplicate key: it is on line %d too", earlier.keyAt.line)
	case strings.EqualFold(string(e.Address), string(earlier.Address)):
		return e.addressAt.errorf("duplicate address %s: it is on line %d too", e.Address, earlier.addressAt.line)
	}
	return nil
}

// FormatCluster returns the text of a cluster file.
func FormatCluster(c Cluster) string {
	var text strings.Builder
	fmt.Fprintf(&text, "# Every member holds this file. Only addresses and names may differ. They, keep and rate may change later.\n"+
		"version = %d\nt = %d\ncoin = %q\n", version, c.Committee.T, c.Coin)
	if c.Sharing != messages.SharingPaper { // programs that have no other refuse the key
		fmt.Fprintf(&text, "sharing = %q\n", c.Sharing)
	}
	if c.LogVersion > 1 { // likewise
		fmt.Fprintf(&text, "log_version = %d\n", c.LogVersion)
	}
	if c.Rate != 0 {
		fmt.Fprintf(&text, "rate = %d\n", c.Rate)
	}
	if c.Keep != 0 {
		fmt.Fprintf(&text, "keep = %d\n", c.Keep)
	}
	for id := range c.Committee.Everyone().All() {
		text.WriteString("\n" + FormatEntry(Entry{c.Members[id-1], id, c.Names[id]}))
	}
	return text.String()
}

// FormatEntry returns one member's entry in a cluster file.
func FormatEntry(e Entry) string {
	name := ""
	if e.Name != "" { // programs that have no names refuse the key
		name = "name = " + e.Name.quoted() + "\n"
	}
	return fmt.Sprintf("[[member]]\nid = %d\n%saddress = %q\nkey = %q\n", e.ID, name, e.Address, e.Key)
}
