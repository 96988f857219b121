// Package config gives a member the files that people edit: the cluster file that all members
// share, and each node's own settings.
package config

import (
	"fmt"
	"slices"
	"strings"

	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/internal/document"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/transport"
)

// Name is what people call a member.
type Name = clusterfile.Name

// Cluster is what a cluster file says.
type Cluster struct {
	transport.Cluster
	// Keep, unless zero, is how many entries of the log to keep at least. It is no part
	// of the cluster's identity, so it may change.
	Keep uint64
	// Rate, unless zero, is how many bytes each member may append in a second. It may change too.
	Rate uint64
	// Names holds those of the members that have one, by id.
	Names map[messages.ID]Name
	// UnaskedZero reports that t is 0 only because there are few members.
	UnaskedZero bool
	// Later is the committee, if it goes on from another. Its ids are then not the processes 1 to n.
	Later *notes.Committee
}

// ReadCluster reads a cluster file.
func ReadCluster(path string) (Cluster, error) {
	f, err := clusterfile.Read(path)
	return ClusterOf(f), err
}

// ClusterOf returns what a cluster file says.
func ClusterOf(f clusterfile.File) Cluster {
	c := Cluster{
		Cluster: transport.Cluster{Committee: f.Committee, Coin: f.Coin, Sharing: f.Sharing, LogVersion: f.LogVersion},
		Keep:    f.Keep, Rate: f.Rate, UnaskedZero: f.UnaskedZero,
	}
	for _, e := range entriesOf(f.Members) {
		c.Members = append(c.Members, e.Member)
		c.SetName(e.ID, e.Name)
	}
	if !f.Plain() {
		c.Later = new(f.Signers())
		c.Era = c.Later.Hash().String()
		for _, e := range f.Members {
			c.IDs = append(c.IDs, e.ID)
		}
	}
	return c
}

// Process returns the place of a member among the processes 1 to n.
func (c Cluster) Process(id messages.ID) messages.ID {
	if c.IDs == nil {
		return id
	}
	return messages.ID(1 + slices.Index(c.IDs, id))
}

// Named returns the ids of some processes. A set holds no id above 64, so those are left out.
func (c Cluster) Named(processes messages.Set) (ids messages.Set) {
	for process := range processes.All() {
		ids = ids.With(c.ID(process))
	}
	return ids
}

// Signers returns the committee as a verifier knows it.
func (c Cluster) Signers() notes.Committee {
	if c.Later != nil {
		return *c.Later
	}
	f := clusterfile.File{Committee: c.Committee, Coin: c.Coin, Sharing: c.Sharing, LogVersion: c.LogVersion}
	for i, m := range c.Members {
		f.Members = append(f.Members, clusterfile.Entry{ID: messages.ID(i + 1), Key: m.Key})
	}
	return f.Signers()
}

// Entry is one member of a cluster file.
type Entry struct {
	transport.Member
	ID   messages.ID
	Name Name
}

// ReadEntries returns the members in a file, which need not be a whole cluster.
func ReadEntries(path string) ([]Entry, error) {
	read, err := clusterfile.ReadEntries(path)
	return entriesOf(read), err
}

func entriesOf(read []clusterfile.Entry) []Entry {
	entries := make([]Entry, len(read))
	for i, e := range read {
		entries[i] = Entry{transport.Member{Key: e.Key, Address: transport.Address(e.Address)}, e.ID, e.Name}
	}
	return entries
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

// FormatCluster returns the text of a cluster file.
func FormatCluster(c Cluster) string {
	var text strings.Builder
	fmt.Fprintf(&text, "# Every member holds this file. Only addresses and names may differ. They, keep and rate may change later.\n"+
		"version = %d\nt = %d\ncoin = %q\n", document.Version, c.Committee.T, c.Coin)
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
		name = "name = " + e.Name.Quoted() + "\n"
	}
	return fmt.Sprintf("[[member]]\nid = %d\n%saddress = %q\nkey = %q\n", e.ID, name, e.Address, e.Key)
}
