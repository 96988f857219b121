package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/runtime/sim"
)

// So many runs of a log must between them cross every boundary. The rarest is
// crossed so often that chance is no excuse: see docs/lab.md.
const enoughLogs, enoughChanges = 150, 1000

// goal is the boundaries that a sweep must cross, once it has enough logs.
type goal struct {
	boundaries []string
	enough     int
}

func logGoal() goal { return goal{sim.Boundaries(), enoughLogs} }

func changeGoal() goal {
	g := goal{enough: enoughChanges}
	for _, boundary := range probe.ChangeBoundaries {
		g.boundaries = append(g.boundaries, string(boundary))
	}
	return g
}

// crossings counts the runs that crossed each of a log's boundaries.
type crossings map[string]int

func (c crossings) add(g goal, r *sim.Result) {
	for _, boundary := range g.boundaries {
		c[boundary] += min(r.Crossed[boundary], 1)
	}
}

// check fails a sweep that had enough logs, and yet missed a boundary.
func (c crossings) check(g goal, logs int) error {
	var missed []string
	for _, boundary := range g.boundaries {
		if c[boundary] == 0 {
			missed = append(missed, boundary)
		}
	}
	if missed == nil || logs < g.enough {
		return nil
	}
	return fmt.Errorf("none of %d logs crossed these boundaries: %s", logs, strings.Join(missed, "; "))
}

func (c crossings) print(w io.Writer, g goal, logs int) {
	fmt.Fprintln(w, "\n    logs  crossed the boundary")
	for _, boundary := range g.boundaries {
		fmt.Fprintf(w, "%8d  %s\n", c[boundary], boundary)
	}
	if logs < g.enough {
		fmt.Fprintf(w, "With fewer than %d logs, a sweep may miss a boundary and pass.\n", g.enough)
	}
}
