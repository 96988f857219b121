// Package clusterfile reads the file that all members share. It does not depend on the node, since
// whoever checks a receipt or a copy reads that file too.
package clusterfile

import (
	"slices"

	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/shunbft/shun/internal/document"
	"github.com/shunbft/shun/internal/number"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/textfile"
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

	// Era counts from 1. From era 2 on, LogID and Previous are the hashes of the log's first
	// committee and of the one before this, and Follows is that one, without its own Follows.
	Era             uint64
	LogID, Previous notes.Digest
	Follows         *File
	// Recovers, in era 1, is the other log that this one goes on from, if any.
	Recovers notes.Pin
}

// Plain reports whether the file begins a log from nothing. Only then are its ids 1 to n.
func (c File) Plain() bool { return c.Era <= 1 && c.Recovers == notes.Pin{} }

// Member returns the member with an id.
func (c File) Member(id messages.ID) (Entry, bool) {
	i := slices.IndexFunc(c.Members, func(e Entry) bool { return e.ID == id })
	if i < 0 {
		return Entry{}, false
	}
	return c.Members[i], true
}

// Signers returns the committee as a verifier knows it.
func (c File) Signers() notes.Committee {
	signers := notes.Committee{
		Era: max(c.Era, 1), First: c.LogID, Previous: c.Previous, Recovers: c.Recovers,
		T: c.Committee.T, Coin: c.Coin, Sharing: c.Sharing, LogVersion: max(c.LogVersion, 1),
	}
	for _, m := range c.Members {
		signers.Members = append(signers.Members, notes.Member{ID: m.ID, Key: m.Key})
	}
	return signers
}

// ReadTrust reads the cluster file that a verifier begins with. Its log may be of version 1, since a
// later era's has proofs.
func ReadTrust(path string) (notes.Trust, error) {
	c, err := Read(path)
	if err != nil {
		return nil, err
	}
	return notes.Trust{c.Signers()}, nil
}

var (
	// terms are the keys that say what a committee is, beside its members.
	terms = []string{"t", "coin", "sharing", "log_version", "log_id", "era", "recovers"}
	// settings are the keys of a cluster file that stand above its members.
	settings = slices.Concat([]string{"version"}, terms, []string{"keep", "rate"})
)

// Read reads a cluster file.
func Read(path string) (File, error) {
	top, err := document.Read(path)
	if err != nil {
		return File{}, err
	}
	return read(top)
}

// Parse is [Read] for a file's bytes. The name is for errors.
func Parse(name string, data []byte) (File, error) {
	data, err := textfile.Decode(name, data)
	if err != nil {
		return File{}, err
	}
	top, err := document.Parse(name, data)
	if err != nil {
		return File{}, err
	}
	return read(top)
}

func read(top *document.Table) (c File, err error) {
	if err := top.Allow(slices.Concat(settings, []string{"member", "follows", "follows.member"})...); err != nil {
		return c, err
	}
	if err := c.readCommittee(top, top, "member"); err != nil {
		return c, err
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
	err = c.readFollows(top)
	return c, err
}

// readCommittee reads the terms in one table, and the members under a key of another.
func (c *File) readCommittee(terms, top *document.Table, members string) (err error) {
	if err := c.readEra(terms); err != nil {
		return err
	}
	if err := c.readMembers(top, members); err != nil {
		return err
	}
	c.Committee = messages.CommitteeOf(len(c.Members))
	if f, ok := terms.Find("t"); ok {
		if c.Committee.T, err = f.Number(); err != nil {
			return err
		}
		if err := c.Committee.Validate(); err != nil {
			return f.Errorf("%w", err)
		}
	} else {
		c.UnaskedZero = c.Committee.T == 0
	}
	if !c.Plain() {
		c.LogVersion = 2
	}
	if f, ok := terms.Find("log_version"); ok {
		if c.LogVersion, err = logVersion(f); err != nil {
			return err
		}
		if c.LogVersion < 2 && !c.Plain() {
			return f.Errorf("log_version must be 2 after a change or a recovery")
		}
	}
	if f, ok := terms.Find("sharing"); ok {
		if err := f.Parse(c.Sharing.UnmarshalText); err != nil {
			return err
		}
	}
	if f, ok := terms.Find("coin"); ok {
		return f.Parse(c.Coin.UnmarshalText)
	}
	return nil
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
