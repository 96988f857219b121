package main

import (
	"cmp"
	"sync"
)

// parallel runs f(0) to f(count−1) at once, waits for all, and returns the first
// one's error that has any.
func parallel(count int, f func(i int) error) error {
	errs := make([]error, count)
	var wg sync.WaitGroup
	for i := range count {
		wg.Go(func() { errs[i] = f(i) })
	}
	wg.Wait()
	return cmp.Or(errs...)
}
