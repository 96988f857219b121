package report

import (
	"fmt"
	"maps"
	"slices"
	"unicode/utf8"

	"github.com/shunbft/shun/field"
	"github.com/shunbft/shun/internal/bounds"
	"github.com/shunbft/shun/internal/workload"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
	"github.com/shunbft/shun/runtime/sim"
)

// model is all that the page knows. Its times are deliveries in a simulated run, and
// microseconds in a live one.
type model struct {
	Protocol   sim.Protocol `json:"protocol"`
	N          int          `json:"n"`
	T          int          `json:"t"`
	Count      int          `json:"count"`
	Series     bool         `json:"series"` // the instances are the rounds of one scope
	Dealer     messages.ID  `json:"dealer"` // of a sharing or a broadcast
	Simulation *simulation  `json:"simulation,omitempty"`
	FixedCoins []int        `json:"fixedCoins"` // of an agreement's first rounds
	Threshold  byte         `json:"threshold"`
	Direct     bool         `json:"direct"`
	// Overflow is x⁸ in the field, by which the page multiplies.
	Overflow    byte      `json:"overflow"`
	MostSpoiled int       `json:"mostSpoiled"`
	Processes   []process `json:"processes"`
	Checks      []check   `json:"checks"`

	Rounds    int   `json:"rounds"`
	Coins     int   `json:"coins"`
	Spoiled   int   `json:"spoiled"`
	End       int64 `json:"end"`
	ElapsedUS int64 `json:"elapsedUS"`

	Instances []*instance `json:"instances"`
	Shunnings []*shunning `json:"shunnings"`
	Pairs     []*pair     `json:"pairs"`
	SlotWidth int64       `json:"slotWidth"`
	Layers    []layerLoad `json:"layers"`
	LeftOut   []string    `json:"leftOut"`

	// Eras, if the committee changes, have all but the checks and the simulation.
	Eras []*era `json:"eras,omitempty"`
}

type simulation struct {
	Seed     uint64 `json:"seed,string"` // too large for a script's numbers
	Schedule string `json:"schedule"`
	Digest   string `json:"digest"`
	Replay   string `json:"replay"`
}

type process struct {
	Faulty  bool       `json:"faulty"`
	Fault   string     `json:"fault,omitempty"`
	Late    bool       `json:"late,omitempty"`
	Input   string     `json:"input,omitempty"`
	Outputs int        `json:"outputs"`
	Epoch   wire.Epoch `json:"epoch,omitempty"` // the last that it committed
	Sent    load       `json:"sent"`
	// Reported holds what honest processes first said of each kind of misbehaviour.
	Reported map[messages.FaultKind]string `json:"reported,omitempty"`
}

type check struct {
	Name  string `json:"name"`
	Claim string `json:"claim"`
	Error string `json:"error,omitempty"`
}

// shunning is the first lie that one honest process caught another in.
type shunning struct {
	At       int64          `json:"at"`
	By       messages.ID    `json:"by"`
	Liar     messages.ID    `json:"liar"`
	Instance int            `json:"instance"`
	Part     wire.Part      `json:"part"`
	Round    messages.Round `json:"round"`

	// The tuple: a sharing's dealer, a session's dealer and moderator, and a point. The direct
	// sharing has no sessions.
	Sharing   messages.ID `json:"sharing"`
	Dealer    messages.ID `json:"dealer"`
	Moderator messages.ID `json:"moderator"`
	Monitor   messages.ID `json:"monitor"`
	AsDealer  bool        `json:"asDealer"`
	Expected  excerpt     `json:"expected"`
	Revealed  excerpt     `json:"revealed"`

	Repeats int `json:"repeats"` // later lies
}

type layerLoad struct {
	Name string `json:"name"`
	load
}

func (r *Recorder) model(result *sim.Result, replay string) *model {
	s := r.scenario
	m := &model{
		Protocol: s.Protocol, N: s.Committee.N, T: s.Committee.T, Count: r.archive.count, Threshold: r.threshold,
		Direct: s.Sharing == messages.SharingDirect, Overflow: field.Mul(2, 128), MostSpoiled: bounds.Spoiled(s.Sharing, s.Committee),
		Series: r.archive.protocol.Series(), Dealer: workload.Dealer,
		Rounds: result.Rounds, Coins: result.Coins, Spoiled: len(result.Spoiled),
		End: max(r.now, result.Steps, 1), ElapsedUS: result.Elapsed.Microseconds(),
		Processes: r.processes(result), Instances: r.instances(result), Shunnings: r.shunnings,
	}
	if s.Protocol == sim.Log {
		if m.Count = 0; len(m.Instances) > 0 {
			m.Count = m.Instances[len(m.Instances)-1].Number
		}
	}
	m.Pairs = r.holds.finish(m.End)
	m.SlotWidth = r.holds.width
	if replay != "" {
		m.Simulation = &simulation{s.Seed, s.Schedule.Name, result.Digest, replay}
	}
	for round := messages.Round(1); s.Protocol != sim.Coin; round++ {
		bit, fixed := s.Coins.Fixed(round)
		if !fixed {
			break
		}
		m.FixedCoins = append(m.FixedCoins, int(bit))
	}
	for _, c := range result.Checks {
		verdict := check{Name: c.Name, Claim: c.Claim}
		if c.Err != nil {
			verdict.Error = fmt.Sprintf("%.1000s", c.Err)
		}
		m.Checks = append(m.Checks, verdict)
	}
	var all loads
	for i := range r.traffic.bySender {
		all.add(&r.traffic.bySender[i])
	}
	for i, l := range all {
		m.Layers = append(m.Layers, layerLoad{layerNames[i], l})
	}
	m.LeftOut, m.Eras = r.leftOut(replay), r.finishEras(result)
	return m
}

func (r *Recorder) processes(result *sim.Result) []process {
	s := r.scenario
	list := make([]process, s.Committee.N)
	for id := range s.Committee.Everyone().All() {
		list[id-1] = process{
			Faulty: r.faulty.Has(id), Fault: s.Faults[id].Name, Late: s.Late.Has(id),
			Outputs: len(result.Outputs[id]), Epoch: r.commits[id-1].Epoch, Sent: r.traffic.bySender[id-1].total(),
			Reported: map[messages.FaultKind]string{},
		}
	}
	for i, input := range s.Inputs {
		if r.archive.protocol.Dealt() {
			i = int(workload.Dealer) - 1
		}
		if list[i].Input = input; s.Protocol != sim.Agree {
			list[i].Input = quote([]byte(input))
		}
	}
	for _, f := range slices.Backward(result.Faults) {
		if r.eras != nil { // its peer is a member's id
			break
		}
		list[f.Peer-1].Reported[f.Kind] = f.Detail
	}
	return list
}

// instances completes the archive with what only the result knows.
func (r *Recorder) instances(result *sim.Result) []*instance {
	a := &r.archive
	if r.scenario.Protocol == sim.Log {
		r.finishEpochs(result)
	}
	for _, s := range result.Spoiled {
		if in := a.instances[a.number(s.Scope, s.Round)]; in != nil && in.Parts[s.Part] != nil {
			if round := in.Parts[s.Part].Rounds[s.Round]; round != nil {
				round.Spoiled = true
			}
		}
	}
	for _, in := range a.instances {
		for _, p := range in.Parts {
			maps.DeleteFunc(p.Rounds, func(_ messages.Round, round *round) bool { return !r.entered(round) })
			for _, round := range p.Rounds {
				round.countVotes(r.scenario.Committee)
			}
		}
		if a.protocol.Series() && len(in.Parts[0].Rounds) == 0 {
			delete(a.instances, in.Number)
		}
		for id, outputs := range result.Outputs {
			if in.Number > len(outputs) {
				continue
			}
			if d, ok := outputs[in.Number-1].(messages.ValueDecision); ok {
				in.Parts[0].Lanes[id-1].Did[stageDecide].Text = quote(d.Value)
			}
		}
	}
	return a.sorted()
}

// entered reports whether a round came about: a faulty process may speak of others.
func (r *Recorder) entered(round *round) bool {
	for id := range r.scenario.Committee.Everyone().All() {
		if l := round.Lanes[id-1]; l.Inside != nil || l.Did != nil && !r.faulty.Has(id) {
			return true
		}
	}
	return false
}

func (r *Recorder) leftOut(replay string) (notes []string) {
	a := &r.archive
	if dropped := len(a.dropped); dropped > 0 {
		notes = append(notes, fmt.Sprintf("To keep this page small, the lanes of %d instances from the middle of the run are left out. "+
			"The verdict, the totals, the delays and the shunnings cover the whole run.", dropped))
	}
	if a.cut {
		notes = append(notes, fmt.Sprintf("An instance had more than %d rounds, and the lanes of its later ones are left out.", a.budget))
	}
	if !utf8.ValidString(replay) {
		notes = append(notes, "An input is not UTF-8, so the replay command cannot show all of its bytes: pass it as you did before.")
	}
	return notes
}
