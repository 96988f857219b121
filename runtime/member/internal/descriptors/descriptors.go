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
	// leastClients and mostClients bound the connections to the API. The most keeps
	// their memory bounded where descriptors are not scarce.
	leastClients, mostClients = 96, 16 << 10
)

// ForClients returns how many connections the API may hold, beside a link that needs so many.
func ForClients(link int) (int, error) {
	limit, err := limit()
	if err != nil {
		return 0, fmt.Errorf("cannot read the limit on open files: %w", err)
	}
	inherited, _ := os.ReadDir("/dev/fd") // Where there is no such folder, process has room for the usual few.
	return share(limit, len(inherited)+link)
}

func share(limit uint64, taken int) (int, error) {
	reserve := uint64(taken + store + process)
	if least := reserve + leastClients; limit < least {
		return 0, fmt.Errorf("the limit on open files is %d, and this node needs at least %d: raise it with ulimit -n, or LimitNOFILE under systemd", limit, least)
	}
	return int(min(limit-reserve, mostClients)), nil
}
