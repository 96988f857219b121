//go:build !unix || aix || solaris

package files

import "io"

// Lock does nothing here, since this system cannot lock a folder.
func (d *Disk) Lock() (io.Closer, error) { return io.NopCloser(nil), nil }
