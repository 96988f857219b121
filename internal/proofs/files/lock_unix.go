//go:build unix && !aix && !solaris

package files

import (
	"errors"
	"fmt"
	"io"
	"syscall"
)

// Lock keeps other writers out of the folder, until the result is closed or the process ends.
func (d *Disk) Lock() (io.Closer, error) {
	dir, err := d.root.Open(".")
	if err != nil {
		return nil, err
	}
	if errors.Is(syscall.Flock(int(dir.Fd()), syscall.LOCK_EX|syscall.LOCK_NB), syscall.EWOULDBLOCK) {
		_ = dir.Close()
		return nil, fmt.Errorf("another process is writing to %s", d.root.Name())
	}
	return dir, nil // some file systems have no locks
}
