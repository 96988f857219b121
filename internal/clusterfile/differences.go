package clusterfile

import (
	"fmt"

	"github.com/shunbft/shun/internal/identity"
)

// Differences says in plain words how the next file differs from this one, a line for each thing.
func (c File) Differences(next File) (lines []string) {
	say := func(format string, args ...any) { lines = append(lines, fmt.Sprintf(format, args...)) }
	for _, old := range c.Members {
		if _, stays := next.Member(old.ID); !stays {
			say("%s leaves", old.called())
		}
	}
	for _, e := range next.Members {
		old, was := c.Member(e.ID)
		switch {
		case !was:
			say("%s joins at %+q, with the key %s", e.called(), e.Address, identity.KeyText(e.Key))
			continue
		case old.Key != e.Key:
			say("%s is replaced by a newcomer at %+q, with the key %s", old.called(), e.Address, identity.KeyText(e.Key))
		case old.Address != e.Address:
			say("%s moves from %+q to %+q", old.called(), old.Address, e.Address)
		}
		if old.Name != e.Name {
			say("%s is called %q", old.called(), e.Name)
		}
	}
	if next.Follows != nil {
		for _, e := range next.Follows.Members {
			if old, was := c.Member(e.ID); was && old.Address != e.Address {
				say("CHECK [follows]: it sends newcomers to %+q for %s, which is at %+q", e.Address, old.called(), old.Address)
			}
		}
	}
	for _, term := range []struct {
		name     string
		from, to any
	}{
		{"t", c.Committee.T, next.Committee.T},
		{"the coin schedule", c.Coin, next.Coin},
		{"the sharing", c.Sharing, next.Sharing},
		{"the log's version", max(c.LogVersion, 1), max(next.LogVersion, 1)},
		{"keep", limit(c.Keep, "all entries"), limit(next.Keep, "all entries")},
		{"the rate", limit(c.Rate, "no limit"), limit(next.Rate, "no limit")},
	} {
		if term.from != term.to {
			say("%s goes from %v to %v", term.name, term.from, term.to)
		}
	}
	return lines
}

func limit(n uint64, none string) string {
	if n == 0 {
		return none
	}
	return fmt.Sprint(n)
}

func (e Entry) called() string {
	if e.Name == "" {
		return fmt.Sprintf("member %d", e.ID)
	}
	return fmt.Sprintf("member %d %q", e.ID, e.Name)
}
