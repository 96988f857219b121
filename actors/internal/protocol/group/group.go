// Package group is a dealer's G and every G_j, which both sharings choose and check alike.
// A list has one set for each process, from 1 to n.
package group

import "github.com/shunbft/shun/messages"

// Members returns G, given every G_j.
func Members(group []messages.Set) messages.Set {
	var g messages.Set
	for i, partners := range group {
		if partners != 0 {
			g = g.With(messages.ID(i + 1))
		}
	}
	return g
}

// Closed reports whether G and every G_j ⊆ G have n−t members. Partners outside
// G would let a faulty dealer choose at reconstruction, unseen, between its
// secret and ⊥ (A5).
func Closed(c messages.Committee, group []messages.Set) bool {
	g := Members(group)
	for j := range g.All() {
		if group[j-1].Len() < c.Quorum() || !g.Covers(group[j-1]) {
			return false
		}
	}
	return g.Len() >= c.Quorum()
}

// Choose returns a closed G, or nil if there is none yet (S steps 3 to 5). Two processes are
// partners if each is in the other's set of completed.
func Choose(c messages.Committee, completed []messages.Set, dealer messages.ID) []messages.Set {
	partners := make([]messages.Set, c.N)
	for j := range c.Everyone().All() {
		for l := range completed[j-1].All() {
			if completed[l-1].Has(j) {
				partners[j-1] = partners[j-1].With(l)
			}
		}
	}
	g := prune(c, partners, c.Everyone())
	if g == 0 {
		return nil
	}
	// A smaller G is as valid, and has less to reveal.
	for i := 1; i < c.N && g.Len() > c.Quorum(); i++ {
		spare := messages.ID((int(dealer)-1+c.N-i)%c.N + 1)
		if smaller := prune(c, partners, g.Without(spare)); smaller != 0 {
			g = smaller
		}
	}
	for j := range c.Everyone().All() {
		if partners[j-1] &= g; !g.Has(j) {
			partners[j-1] = 0
		}
	}
	return partners
}

// prune removes whoever has fewer than n−t partners left, until nothing changes.
func prune(c messages.Committee, partners []messages.Set, g messages.Set) messages.Set {
	for before := messages.Set(0); g != before; {
		before = g
		for j := range g.All() {
			if (partners[j-1] & g).Len() < c.Quorum() {
				g = g.Without(j)
			}
		}
	}
	return g
}

// BothWays returns the sets that a group rests on: each pair of it, in both directions.
func BothWays(group []messages.Set) []messages.Set {
	sessions := make([]messages.Set, len(group))
	for j := range Members(group).All() {
		sessions[j-1] |= group[j-1]
		for l := range group[j-1].All() {
			sessions[l-1] = sessions[l-1].With(j)
		}
	}
	return sessions
}

// Covers reports whether each set of have includes that of want.
func Covers(have, want []messages.Set) bool {
	for i := range want {
		if !have[i].Covers(want[i]) {
			return false
		}
	}
	return true
}
