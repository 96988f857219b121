package clusterfile

import (
	"slices"

	"github.com/shunbft/shun/internal/document"
	"github.com/shunbft/shun/internal/proofs/notes"
)

const useMembers = "begin with what `cluster-node members --next` prints"

// readEra reads where a committee stands in its log, but for the hashes.
func (c *File) readEra(terms *document.Table) error {
	c.Era = 1
	if f, ok := terms.Find("era"); ok {
		n, err := f.Number()
		if err != nil {
			return err
		}
		if n < 1 {
			return f.Errorf("era is %d, but eras count from 1", n)
		}
		c.Era = uint64(n)
	}
	f, ok := terms.Find("recovers")
	if !ok {
		return nil
	}
	if c.Era > 1 {
		return f.Errorf("only the first committee of a log has recovers")
	}
	return f.Parse(func(text []byte) (err error) {
		c.Recovers, err = notes.ParsePin(string(text))
		return err
	})
}

func readDigest(terms *document.Table, key string) (d notes.Digest, at document.Field, err error) {
	at, ok := terms.Find(key)
	if !ok {
		return d, at, terms.Errorf("%s is missing: %s", key, useMembers)
	}
	err = at.Parse(func(text []byte) (err error) {
		d, err = notes.ParseDigest(string(text))
		return err
	})
	return d, at, err
}

// readFollows reads the committee before this one, and checks the hashes that tie them together.
func (c *File) readFollows(top *document.Table) error {
	section, ok := top.Find("follows")
	if c.Era == 1 {
		for _, f := range top.Fields {
			if f.Key == "follows" || f.Key == "follows.member" {
				return f.Errorf("era 1 follows no committee: %s", useMembers)
			}
		}
		if _, ok := top.Find("log_id"); !ok {
			return nil
		}
		id, at, err := readDigest(top, "log_id")
		if hash := c.Signers().Hash(); err == nil && id != hash {
			return at.Errorf("log_id is not the hash of this first committee, which is %v: its members or terms have been edited", hash)
		}
		return err
	}
	if !ok || section.Section == nil {
		return top.Errorf("the file of era %d must have the committee before it, under [follows]: %s", c.Era, useMembers)
	}
	id, idAt, err := readDigest(top, "log_id")
	if err != nil {
		return err
	}
	before, err := readBefore(section.Section, top, id)
	if err != nil {
		return err
	}
	if before.Era+1 != c.Era {
		return section.Errorf("era %d cannot follow era %d", c.Era, before.Era)
	}
	signers := before.Signers()
	if signers.Log() != id {
		return idAt.Errorf("log_id is not the hash of the first committee, which is under [follows]: leave both as they were printed")
	}
	c.LogID, c.Previous, c.Follows = id, signers.Hash(), &before
	return nil
}

func readBefore(section, top *document.Table, log notes.Digest) (before File, err error) {
	allowed := slices.DeleteFunc(slices.Concat(terms, []string{"previous"}), func(key string) bool { return key == "log_id" })
	for _, f := range section.Fields {
		if slices.Contains(settings, f.Key) && !slices.Contains(allowed, f.Key) {
			return before, f.Errorf("%s is no key of [follows]: move it above the first [[member]]", f.Key)
		}
	}
	if err := section.Allow(allowed...); err != nil {
		return before, err
	}
	if err := before.readCommittee(section, top, "follows.member"); err != nil {
		return before, err
	}
	before.UnaskedZero = false
	if before.Era > 1 {
		before.LogID = log
		before.Previous, _, err = readDigest(section, "previous")
	} else if f, ok := section.Find("previous"); ok {
		err = f.Errorf("era 1 has no previous committee")
	}
	return before, err
}
