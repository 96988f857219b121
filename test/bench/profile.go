package main

import (
	"errors"
	"os"
	"runtime"
	"runtime/pprof"
)

// profiled runs work, and writes the profiles whose paths are not empty.
func profiled(cpuPath, heapPath string, work func() error) error {
	withHeap := func() error {
		if err := work(); err != nil || heapPath == "" {
			return err
		}
		runtime.GC() // the profile is only as recent as the last collection
		return writeFile(heapPath, func(f *os.File) error { return pprof.Lookup("allocs").WriteTo(f, 0) })
	}
	if cpuPath == "" {
		return withHeap()
	}
	return writeFile(cpuPath, func(f *os.File) error {
		if err := pprof.StartCPUProfile(f); err != nil {
			return err
		}
		defer pprof.StopCPUProfile()
		return withHeap()
	})
}

func writeFile(path string, write func(*os.File) error) error {
	f, err := os.Create(path)
	if err != nil {
		return err
	}
	return errors.Join(write(f), f.Close())
}
