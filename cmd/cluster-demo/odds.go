package main

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"text/tabwriter"

	"github.com/shunbft/shun/internal/bounds"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/sim"
)

type odds struct {
	Zeros int `json:"all_0"`
	Ones  int `json:"all_1"`
	Split int `json:"split"`
}

// add counts how the coins of a finished coin run fell. A caller that closes early can leave
// another short of some.
func (o *odds) add(r *sim.Result, coins int) {
	for _, replies := range r.Outputs {
		coins = min(coins, len(replies))
	}
	for round := range coins {
		ones := 0
		for _, replies := range r.Outputs {
			ones += int(replies[round].(messages.Coin).Bit)
		}
		switch ones {
		case 0:
			o.Zeros++
		case len(r.Outputs):
			o.Ones++
		default:
			o.Split++
		}
	}
}

// coinTally is a sweep's coins on one sharing at one size, beside their bounds. The odds
// are those of the coin runs, spoiled rounds included. Spoiled counts the coin rounds of
// every protocol, and MostSpoiled those of any one series or binary agreement.
type coinTally struct {
	Runs int `json:"runs"`
	odds
	OddsBound    float64 `json:"odds_bound"`
	Spoiled      int     `json:"spoiled"`
	MostSpoiled  int     `json:"most_spoiled"`
	SpoiledBound int     `json:"spoiled_bound"`
}

func newCoinTally(s sim.Scenario) *coinTally {
	_, least := bounds.Coin(s.Sharing, s.Committee)
	return &coinTally{OddsBound: least, SpoiledBound: bounds.Spoiled(s.Sharing, s.Committee)}
}

func (t *coinTally) add(s sim.Scenario, r *sim.Result) {
	t.Runs++
	if s.Protocol == sim.Coin && r.Err() == nil {
		t.odds.add(r, s.Count)
	}
	byPart := map[sim.Spoiled]int{}
	for _, at := range r.Spoiled {
		if at.Scope.Kind != messages.KindSharing {
			at.Round = 0
			byPart[at]++
			t.Spoiled, t.MostSpoiled = t.Spoiled+1, max(t.MostSpoiled, byPart[at])
		}
	}
}

func printTallies(w io.Writer, tallies map[string]map[int]*coinTally) {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintln(table, "sharing\tn\truns\tflips\tall 0\tall 1\tbound\tspoiled rounds\tmost in a part\tbound\t")
	for _, sharing := range slices.Sorted(maps.Keys(tallies)) {
		for _, n := range slices.Sorted(maps.Keys(tallies[sharing])) {
			t := tallies[sharing][n]
			flips, shares := t.Zeros+t.Ones+t.Split, "-\t-"
			if flips > 0 {
				shares = fmt.Sprintf("%.3f\t%.3f", float64(t.Zeros)/float64(flips), float64(t.Ones)/float64(flips))
			}
			fmt.Fprintf(table, "%s\t%d\t%d\t%d\t%s\t%.3f\t%d\t%d\t%d\t\n",
				sharing, n, t.Runs, flips, shares, t.OddsBound, t.Spoiled, t.MostSpoiled, t.SpoiledBound)
		}
	}
	_ = table.Flush()
}
