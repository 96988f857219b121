package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/shunbft/shun/runtime/sim"
)

// enoughLogs is how many runs of a log must between them cross every boundary. The rarest is
// crossed so often that chance is no excuse: see docs/lab.md.
const enoughLogs = 150

// crossings counts the runs that crossed each of a log's boundaries.
type crossings map[string]int

func (c crossings) add(r *sim.Result) {
	for _, boundary := range sim.Boundaries() {
		c[boundary] += min(r.Crossed[boundary], 1)
	}
}

// check fails a sweep that had enough logs, and yet missed a boundary.
func (c crossings) check(logs int) error {
	var missed []string
	for _, boundary := range sim.Boundaries() {
		if c[boundary] == 0 {
			missed = append(missed, boundary)
		}
	}
	if missed == nil || logs < enoughLogs {
		return nil
	}
	return fmt.Errorf("none of %d logs crossed these boundaries: %s", logs, strings.Join(missed, "; "))
}

func (c crossings) print(w io.Writer, logs int) {
	fmt.Fprintln(w, "\n    logs  crossed the boundary")
	for _, boundary := range sim.Boundaries() {
		fmt.Fprintf(w, "%8d  %s\n", c[boundary], boundary)
	}
	if logs < enoughLogs {
		fmt.Fprintf(w, "With fewer than %d logs, a sweep may miss a boundary and pass.\n", enoughLogs)
	}
}
