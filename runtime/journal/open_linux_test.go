//go:build amd64 || arm64

package journal

import (
	"os"
	"syscall"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/require"
)

// dirtyPages asks the kernel how much of a file it has yet to write.
func dirtyPages(t *testing.T, file *os.File) uint64 {
	const cachestat = 451
	var whole struct{ Offset, Length uint64 }
	var pages struct{ Cached, Dirty, Writeback, Evicted, RecentlyEvicted uint64 }
	_, _, errno := syscall.Syscall6(cachestat, file.Fd(), uintptr(unsafe.Pointer(&whole)), uintptr(unsafe.Pointer(&pages)), 0, 0, 0)
	if errno != 0 {
		t.Skip("cachestat: ", errno)
	}
	return pages.Dirty
}

func TestOpenSyncsWhatAKilledProcessLeftInTheCache(t *testing.T) {
	x := newSample(t)
	file, err := os.OpenFile(x.path, os.O_RDWR, 0)
	require.NoError(t, err)
	defer func() { _ = file.Close() }()
	_, err = file.Write(x.file[:2*os.Getpagesize()])
	require.NoError(t, err)
	if dirtyPages(t, file) == 0 {
		t.Skip("this file system does not show its dirty pages")
	}

	opened(t, x.path)
	require.Zero(t, dirtyPages(t, file))
}
