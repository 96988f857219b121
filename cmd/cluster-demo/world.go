package main

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/shunbft/shun/runtime/sim"
)

// worldFlags say what the callers do, and what befalls the honest processes.
type worldFlags struct {
	Dealers []string       `group:"Callers" placeholder:"ID" help:"Processes that deal by turns, in share and broadcast (default: 1)."`
	Series  int            `group:"Callers" placeholder:"K" help:"Series that take the instances by turns, in coin and share (default: 1)."`
	Close   sim.CloseWhen  `group:"Callers" placeholder:"WHEN" help:"Close scopes in mid-run: each, together or settled (default: never)."`
	Beside  []sim.Protocol `group:"Callers" placeholder:"PROTOCOL" help:"Also run one instance of each of these: agree, value, coin, share, broadcast."`
	Unused  int            `group:"Callers" placeholder:"K" help:"Names that each honest caller opens and closes unused."`

	Restarts int `group:"Mishaps, with --seed" placeholder:"K" help:"Most crashes of honest processes, each followed by a restart from the journal."`
	Loss     int `group:"Mishaps, with --seed" placeholder:"PERCENT" help:"Expendable mail that is lost."`
	Repeat   int `group:"Mishaps, with --seed" placeholder:"PERCENT" help:"Mail that comes twice."`
	Burst    int `group:"Mishaps, with --seed" placeholder:"K" help:"Most deliveries at once. Those for one process make one turn."`
	Lobby    int `group:"Mishaps, with --seed" placeholder:"K" help:"Names that a peer may have waiting to be joined (default: thousands)."`
}

func (f *worldFlags) apply(s *sim.Scenario, simulated bool) error {
	s.Callers = sim.CallerOptions{Series: f.Series, Close: f.Close, Beside: f.Beside, Unused: f.Unused}
	if err := parseSet(s.Committee, "--dealers", f.Dealers, &s.Callers.Dealers); err != nil {
		return err
	}
	s.Mishaps = sim.Mishaps{Restarts: f.Restarts, Loss: f.Loss, Repeat: f.Repeat, Burst: f.Burst, Lobby: f.Lobby}
	if s.Mishaps != (sim.Mishaps{}) && !simulated {
		return errors.New("--restarts, --loss, --repeat, --burst and --lobby work only in the simulator: add --seed")
	}
	return nil
}

func replayWorld(s sim.Scenario, add func(needed bool, flag, value string)) {
	o, m := s.Callers, s.Mishaps
	number := func(flag string, value, usual int) { add(value > usual, flag, strconv.Itoa(value)) }
	var beside []string
	for _, protocol := range o.Beside {
		beside = append(beside, string(protocol))
	}
	add(o.Dealers != 0, "--dealers", setText(o.Dealers))
	number("--series", o.Series, 1)
	add(o.Close != "", "--close", string(o.Close))
	add(beside != nil, "--beside", strings.Join(beside, ","))
	number("--unused", o.Unused, 0)
	number("--restarts", m.Restarts, 0)
	number("--loss", m.Loss, 0)
	number("--repeat", m.Repeat, 0)
	number("--burst", m.Burst, 0)
	number("--lobby", m.Lobby, 0)
}

// mishapSummary is the JSON of [sim.MishapCounts].
type mishapSummary struct {
	Restarts int `json:"restarts"`
	Lost     int `json:"lost"`
	Repeated int `json:"repeated"`
	Bursts   int `json:"bursts"`
}

func (m *mishapSummary) add(c sim.MishapCounts) {
	*m = mishapSummary{m.Restarts + c.Restarts, m.Lost + c.Lost, m.Repeated + c.Repeated, m.Bursts + c.Bursts}
}

func (m mishapSummary) String() string {
	return fmt.Sprintf("%s, %s lost, %d repeated, %s of several", count(m.Restarts, "restart"), count(m.Lost, "message"), m.Repeated, count(m.Bursts, "turn"))
}
