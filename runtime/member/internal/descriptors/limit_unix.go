//go:build unix

package descriptors

import "syscall"

// limit returns the soft limit, which Go has raised as far as it may.
func limit() (uint64, error) {
	var files syscall.Rlimit
	err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &files)
	return uint64(files.Cur), err //nolint:unconvert // It is signed on FreeBSD.
}
