package sim_test

import (
	"context"
	"fmt"
	"log"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
	"github.com/shunbft/shun/runtime/sim"
)

func ExampleRun() {
	liar, err := sim.FaultNamed("liar")
	if err != nil {
		log.Fatal(err)
	}
	result, err := sim.Run(context.Background(), sim.Scenario{
		Protocol:  sim.Value,
		Committee: messages.CommitteeOf(4),
		Inputs:    []string{"blue", "blue", "blue", "red"},
		Faults:    map[messages.ID]sim.Fault{4: liar},
		Seed:      1,
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s %v\n", result.Outputs[1][0].(messages.ValueDecision).Value, result.Err())
	// Output: blue <nil>
}

// A new fault: it takes part in sharing, but leaves one monitor's point out of every
// reveal. It tells no lie, so nobody can shun it; those it owes just hold it for ever.
func ExampleFault() {
	miser := sim.Fault{Name: "miser", New: func(*sim.Puppet) sim.Behaviour {
		return sim.Behaviour{Say: func(_ messages.Scope, _ wire.Part, b *wire.Bundle) {
			for i, r := range b.Reveals {
				if r.Monitors.Has(1) && r.Monitors.Len() > 1 {
					b.Reveals[i].Monitors = r.Monitors.Without(1)
					b.Reveals[i].Points = r.Points[len(r.Point(1)):]
				}
			}
		}}
	}}
	result, err := sim.Run(context.Background(), sim.Scenario{
		Protocol:  sim.Coin,
		Committee: messages.CommitteeOf(4),
		Count:     3,
		Faults:    map[messages.ID]sim.Fault{4: miser},
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("coins:", result.Coins, "shunned:", result.Shunned, "failed:", result.Err())
	// Output: coins: 3 shunned: [] failed: <nil>
}

// stack is a network that always delivers the newest mail.
type stack []*sim.Mail

func (s *stack) Add(m *sim.Mail) { *s = append(*s, m) }

func (s *stack) Next() *sim.Mail {
	m := (*s)[len(*s)-1]
	*s = (*s)[:len(*s)-1]
	return m
}

func ExampleSchedule() {
	result, err := sim.Run(context.Background(), sim.Scenario{
		Protocol:  sim.Share,
		Committee: messages.CommitteeOf(4),
		Inputs:    []string{"backwards"},
		Schedule:  sim.Schedule{Name: "lifo", New: func(*sim.View) sim.Scheduler { return new(stack) }},
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s %v\n", result.Outputs[3][0].(messages.Secret).Bytes, result.Err())
	// Output: backwards <nil>
}

func ExampleSweep() {
	failures, finished := sim.Sweep(context.Background(), 100, 3, nil)
	fmt.Println(finished, "runs,", len(failures), "failures")
	// Output: 3 runs, 0 failures
}
