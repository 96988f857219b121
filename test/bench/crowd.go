package main

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// crowd returns how many protocol actors a node has alive, on average over an untimed
// run of an entry.
func (c *committee) crowd(ctx context.Context, e *entry) (int, error) {
	finished := make(chan error, 1)
	go func() {
		_, err := e.run(ctx, 3*e.least)
		finished <- err
	}()
	var sum, readings uint64
	for tick := time.Tick(100 * time.Microsecond); ; readings++ {
		select {
		case err := <-finished:
			return int(max(sum/max(readings, 1), 1)), err
		case <-tick:
		}
		status, err := c.nodes[readings%uint64(len(c.nodes))].Status(ctx)
		if err != nil {
			return 0, errors.Join(err, <-finished)
		}
		sum += status.Counters.LiveActors
	}
}

// raceFloors races ours, after any rivals, against two floors: one that keeps as many
// actors alive as it does, and one that keeps a single actor alive, always in the cache.
func (b *bench) raceFloors(ctx context.Context, measure string, c *committee, ours *entry, targets map[int]target, rivals ...*entry) error {
	n := len(c.nodes)
	crowd, err := c.crowd(ctx, ours)
	if err != nil {
		return err
	}
	alike, lone := newFloor(n, crowd), newFloor(n, 1)
	emptyAlike, emptyLone := alike.shadow(ours), lone.shadow(ours)
	if err := errors.Join(b.race(ctx, append(rivals, ours, emptyAlike, emptyLone)...), alike.close(), lone.close()); err != nil {
		return err
	}
	b.compare(fmt.Sprintf("%s ÷ actor floor, %d alive a node", measure, crowd), n, ours.samples, emptyAlike.samples, targets)
	b.compare(measure+" ÷ actor floor, 1 alive a node", n, ours.samples, emptyLone.samples, targets)
	return nil
}
