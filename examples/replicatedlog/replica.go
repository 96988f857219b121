package main

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
)

// batchSize is the most commands that one replica may put into one slot.
const batchSize = 2

// entry is a command in the log. A faulty proposer can get any well-formed command
// in, so a real service checks its clients' signatures when it applies one.
type entry struct {
	Slot     int
	Proposer messages.ID
	Command  string
}

// replica keeps one copy of the log. A command is its own identity: it is logged
// once, however many replicas propose it.
type replica struct {
	node    *runtime.Node
	pending []string

	slots   int
	log     []entry
	logged  map[string]bool
	skipped int // batches that were agreed on, but malformed
}

func newReplica(node *runtime.Node, commands []string) *replica {
	return &replica{node: node, pending: commands, logged: map[string]bool{}}
}

func slotName(slot int) string { return fmt.Sprintf("log/%d", slot) }

// advance fills the next slot. A replica with nothing pending still proposes, since
// a slot needs n−t proposals.
func (r *replica) advance(ctx context.Context) error {
	batch, err := json.Marshal(r.pending[:min(batchSize, len(r.pending))])
	if err != nil {
		return err
	}
	decision, err := r.node.ProposeValue(ctx, slotName(r.slots+1), batch)
	if err != nil {
		return fmt.Errorf("replica %d, slot %d: %w", r.node.ID(), r.slots+1, err)
	}
	r.apply(decision.Subset)
	return nil
}

// apply appends a slot's batches to the log. All replicas get the same subset, so
// their logs stay the same as long as what is appended depends on nothing else.
func (r *replica) apply(subset []messages.Proposal) {
	r.slots++
	for _, proposal := range subset {
		var batch []string
		if json.Unmarshal(proposal.Value, &batch) != nil || len(batch) > batchSize {
			r.skipped++
			continue
		}
		for _, command := range batch {
			if !r.logged[command] {
				r.logged[command] = true
				r.log = append(r.log, entry{r.slots, proposal.Proposer, command})
			}
		}
	}
	// If this replica's batch was left out, it is proposed again.
	r.pending = slices.DeleteFunc(r.pending, func(command string) bool { return r.logged[command] })
}
