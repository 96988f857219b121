// Replicatedlog keeps one ordered log of commands at four replicas, of which one is
// Byzantine. Each slot of the log is an agreement on a subset of their batches.
//
//	go run ./examples/replicatedlog
//
// Start from replica.go. To put each replica on a machine of its own, give its node
// a link from package transport and a journal.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"slices"
	"sync"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
)

const (
	replicas              = 4
	byzantine messages.ID = 4
)

var commands = []string{
	"open ann", "open bob", "open cem", "pay ann 5", "pay bob 7", "pay cem 1",
	"charge ann 2", "charge bob 3", "charge cem 1", "close ann", "close bob", "close cem",
}

func main() {
	result, err := run(context.Background())
	if err == nil {
		err = result.report(os.Stdout)
	}
	if err != nil {
		log.Fatal(err)
	}
}

type result struct {
	honest        []*replica
	equivocations int64
}

// run fills slots until every command is in the log.
func run(ctx context.Context) (res result, err error) {
	var network runtime.MemoryNetwork
	twoFaced := &twoFacedLink{Link: network.Link(byzantine), self: byzantine}
	var nodes []*runtime.Node
	var attack sync.WaitGroup
	// A node that has finished still serves the others, so all close together.
	defer func() {
		for _, node := range nodes {
			err = errors.Join(err, node.Close())
		}
		attack.Wait()
		res.equivocations = twoFaced.equivocations.Load()
	}()

	for id := range messages.CommitteeOf(replicas).Everyone().All() {
		link := network.Link(id)
		if id == byzantine {
			link = twoFaced
		}
		node, err := runtime.NewNode(nil, id, replicas, link)
		if err != nil {
			return res, err
		}
		nodes = append(nodes, node)
		if id == byzantine {
			attack.Go(func() { misbehave(ctx, node) })
			continue
		}
		// Clients send each command to every replica, since any one can be left out
		// of every slot. They arrive in a different order at each.
		first := int(id-1) * len(commands) / replicas
		res.honest = append(res.honest, newReplica(node, slices.Concat(commands[first:], commands[:first])))
	}
	return res, drain(ctx, res.honest)
}

// drain runs replicas until nothing is pending. They have the same commands and
// the same log, so they stop at the same slot.
func drain(ctx context.Context, all []*replica) error {
	errs := make([]error, len(all))
	var running sync.WaitGroup
	for i, r := range all {
		running.Go(func() {
			for len(r.pending) > 0 && errs[i] == nil {
				errs[i] = r.advance(ctx)
			}
		})
	}
	running.Wait()
	return errors.Join(errs...)
}

func (res result) report(w io.Writer) error {
	first := res.honest[0]
	for _, r := range res.honest {
		if !slices.Equal(r.log, first.log) {
			return fmt.Errorf("the logs of replicas %d and %d differ", first.node.ID(), r.node.ID())
		}
	}
	fmt.Fprintln(w, "slot  from  command")
	for _, e := range first.log {
		fmt.Fprintf(w, "%4d  %4d  %s\n", e.Slot, e.Proposer, e.Command)
	}
	fmt.Fprintf(w, "\nAll %d honest replicas hold this log.\n", len(res.honest))
	fmt.Fprintf(w, "Two-faced proposals by replica %d: %d. Junk batches skipped: %d.\n", byzantine, res.equivocations, first.skipped)
	return nil
}
