// Package descriptors shares out the files that a node may have open, so that clients
// cannot take those that its peers and its store need.
package descriptors

import (
	"fmt"
	"os"
)

const (
	// store covers journal.db, the 74 files of the log's half, those being compacted, and the tree's dozen.
	store = 112
	// process covers the API's listener, the poller, and what metrics and lookups read.
	process = 16
	// oldEras may be open beside the present one and the next. Each has a journal, and a link until it is closed.
	oldEras, journal, linkPerPeer = 3, 80, 6
	// portPerKey covers the questions about a change, both ways, for each key of two committees.
	portPerKey = 8
	// leastClients and mostClients bound the connections to the API. The most keeps
	// their memory bounded where descriptors are not scarce.
	leastClients, mostClients = 96, 16 << 10
)

// ForClients returns how many connections the API may hold, beside a link that needs so many, and a
// change of a committee of n.
func ForClients(link, n int) (int, error) {
	limit, err := limit()
	if err != nil {
		return 0, fmt.Errorf("cannot read the limit on open files: %w", err)
	}
	inherited, _ := os.ReadDir("/dev/fd") // Where there is no such folder, process has room for the usual few.
	return share(limit, len(inherited)+link, (1+oldEras)*journal+oldEras*linkPerPeer*(n-1)+2*n*portPerKey)
}

// share gives a change at most half of what a node can start without, since most never have one.
func share(limit uint64, taken, change int) (int, error) {
	reserve := uint64(taken + store + process)
	least := reserve + leastClients
	if limit < least {
		return 0, fmt.Errorf("the limit on open files is %d, and this node needs at least %d: raise it with ulimit -n, or LimitNOFILE under systemd", limit, least)
	}
	return int(min(limit-reserve-min(uint64(change), (limit-least)/2), mostClients)), nil
}
