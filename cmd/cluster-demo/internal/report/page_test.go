package report

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/sim"
)

func TestThePageInABrowser(t *testing.T) {
	c := startChromium(t)
	t.Run("a spoiled coin and its shunnings", c.testCoins)
	t.Run("a direct coin", c.testDirectCoins)
	t.Run("a sure secret", c.testSureSecret)
	t.Run("an agreement by mouse and keyboard", c.testAgreement)
	t.Run("a log", c.testLog)
	t.Run("a log that needs a coin", c.testDividedLog)
	t.Run("changes of committee", c.testEras)
	t.Run("markup stays text", c.testMarkup)
	t.Run("a run that failed", c.testFailure)
	t.Run("a run with parts left out", c.testLongRun)
	t.Run("dark and narrow", c.testDarkAndNarrow)
}

func (c *chromium) show(t *testing.T, s sim.Scenario) (tab, recording) {
	t.Helper()
	r := record(t.Context(), t, NewRecorder(s))
	return c.open(t, r, "cluster-demo --inputs '"+markup+"' --seed 1"), r
}

// tryEverything chooses one button of each kind, and wants words for each.
func (b tab) tryEverything() {
	b.t.Helper()
	broken := b.eval(`{
		const tried = new Set(), broken = [];
		const kind = button => button.dataset.key.replace(/\d+/g, '') + Boolean(button.closest('.faulty'));
		for (let button; button = [...document.querySelectorAll('main [data-key]')].reverse().find(b => !tried.has(kind(b)));) {
			tried.add(kind(button));
			button.click();
			const words = document.querySelector('.layout').textContent;
			if (/undefined|NaN|null|\[object/.test(words) || !document.querySelector('#detail h2 ~ *')) broken.push(button.dataset.key);
		}
		tried.size > 1 ? broken : ['nothing to choose'];
	}`)
	assert.Empty(b.t, broken)
}

func (c *chromium) testLog(t *testing.T) {
	s := scenario(t, sim.Log, "bad-vector", "fifo")
	s.Count, s.Late, s.Log.Keep = 2, messages.SetOf(1), 1
	b, r := c.show(t, s)
	require.Positive(t, r.result.Log.Restored)
	assert.Contains(t, b.text(".story"), fmt.Sprintf("read 8 entries, and %d epochs ran", r.result.Log.Epochs))
	assert.NotContains(t, b.text("#lanes"), "not finished")
	var entries, stories string
	for _, reply := range r.result.Outputs[1] {
		entries += fmt.Sprintf(`%q[^"]*`, reply.(messages.Entries).Entries[0].Value)
	}
	assert.Regexp(t, entries, b.text(".epochs"))
	for epoch := range r.result.Log.Epochs {
		stories += b.choose("epoch-%d", epoch+1)
	}
	for _, words := range []string{"settled the cut early", "Restored by\nprocess 1", "Skipped by\nprocess 1", "(malformed)"} {
		assert.Contains(t, stories, words)
	}
	assert.Contains(t, b.choose("layer-sync"), "Claims and pages")
	b.tryEverything()
}

func (c *chromium) testEras(t *testing.T) {
	s := scenario(t, sim.Log, "forger", "fifo")
	require.NoError(t, s.Log.Changes.UnmarshalText([]byte("remove=1+add=5")))
	b, r := c.show(t, s)
	assert.Contains(t, b.text(".story"), fmt.Sprintf("1 change of committee, and got to entry %d", r.result.Eras[1].Last))
	assert.Contains(t, b.text("table.eras"), "Member 1 leaves; member 5 joins")
	assert.Contains(t, b.text("table.change"), "Member 5, new in era 2")
	assert.Contains(t, b.text("table.change"), "May stop")
	assert.Contains(t, b.text("table.epochs"), "certificate")
	b.tryEverything()

	c.loaded = false
	for b.click(`a[href="#era-2"]`); !c.loaded; {
		c.next(t)
	}
	c.requests = c.requests[:1] // it has loaded itself again
	assert.Contains(t, b.text("#eras"), "are the members 2, 3, 4 and 5")
	assert.Contains(t, b.text(".story"), "Process 3 is faulty")
	assert.NotContains(t, b.text("table.epochs"), "certificate")
}

func (c *chromium) testDividedLog(t *testing.T) {
	b, r := c.show(t, scenario(t, sim.Log, "", "split"))
	var stories string
	for epoch := range r.result.Log.Epochs {
		stories += b.choose("epoch-%d", epoch+1)
	}
	assert.Contains(t, stories, "took the cut from a subset")
	assert.Regexp(t, `subset, \d+ coin`, b.text(".epochs"))
	b.tryEverything()
}

func (c *chromium) testCoins(t *testing.T) {
	b, r := c.show(t, spoiledCoins(t))
	assert.Contains(t, b.text("#verdict"), fmt.Sprintf("All %d checked properties held", len(r.result.Checks)))
	for _, check := range r.result.Checks {
		assert.Contains(t, b.text(".checks"), check.Claim)
	}
	assert.Contains(t, b.text(".lanes tr.faulty"), "Process 4 ▲ liar")
	assert.Contains(t, b.text("#coin"), fmt.Sprintf("Inside coin %d", r.result.Spoiled[0].Round), "it opens where the liar struck")
	assert.Contains(t, b.text("#coin"), "✕ Spoiled")
	assert.Contains(t, strings.ReplaceAll(b.text(".layers .total"), ",", ""), fmt.Sprint(r.result.Bytes))

	assert.Contains(t, b.choose("instance-5"), "Not spoiled")
	bit := r.result.Outputs[2][4].(messages.Coin).Bit
	assert.Contains(t, b.choose("step-5-0-5-2-flip"), fmt.Sprintf("The coin of process 2 is %d", bit))
	assert.Contains(t, b.text("#coin"), "How process 2 worked it out")
	assert.Contains(t, b.text(".working .total"), fmt.Sprintf("below %d, so %d", r.threshold, bit))
	assert.Contains(t, b.choose("step-5-0-5-4-flip"), "Only inside a faulty process")
	assert.Contains(t, b.choose("previous"), "Coin 4")

	require.NotEmpty(t, r.shunnings)
	for _, s := range r.shunnings {
		words := b.choose("cross-%d-%d", s.By, s.Liar)
		assert.Contains(t, words, fmt.Sprintf("Process %d shuns process %d", s.By, s.Liar))
		assert.Contains(t, words, fmt.Sprintf("dealer %d, moderator %d", s.Dealer, s.Moderator))
		assert.Contains(t, strings.ReplaceAll(words, " ", ""), "Expected\n"+s.Expected.Digits)
		assert.Contains(t, strings.ReplaceAll(words, " ", ""), "Revealed\n"+s.Revealed.Digits)
	}
	assert.Contains(t, b.choose("track-1-4"), "Delayed by")
	b.tryEverything()
}

func (c *chromium) testDirectCoins(t *testing.T) {
	s := spoiledCoins(t)
	s.Sharing = messages.SharingDirect
	b, r := c.show(t, s)
	require.NotEmpty(t, r.shunnings)
	for _, s := range r.shunnings {
		words := b.choose("cross-%d-%d", s.By, s.Liar)
		assert.Contains(t, words, fmt.Sprintf("the row of %d, at %d", s.Liar, s.By))
		assert.Contains(t, strings.ReplaceAll(words, " ", ""), "Expected\n"+s.Expected.Digits)
	}
	b.choose("instance-5")
	assert.Regexp(t, `Sent CONFIRM\nprocesses .*\nG\n\{1,2,3\}`, b.choose("sharing-1"))
	// The page works each dealer's bytes out by itself, and the values are the process's.
	assert.Equal(t, true, b.eval(`{
		const rows = [...document.querySelectorAll('.working tbody tr')].map(row => [...row.querySelectorAll('td.value')]), values = rows.pop();
		const known = [...values.keys()].filter(j => /\d/.test(values[j].textContent));
		const boxed = j => rows.reduce((xor, row) => xor ^ row[j].querySelector('.used')?.textContent, 0);
		known.length >= 3 && known.every(j => boxed(j) === Number(values[j].textContent.match(/\d+/)[0]));
	}`))
	assert.Contains(t, b.choose("layer-rows"), "Revealed rows")
	assert.NotRegexp(t, `(?i)session|moderator|t\(n−t\)`, b.text("main"))
	b.tryEverything()
}

func (c *chromium) testSureSecret(t *testing.T) {
	s := scenario(t, sim.Share, "sly-liar", "late-lies")
	s.Sharing = messages.SharingDirect
	b, _ := c.show(t, s)
	assert.Contains(t, b.choose("step-1-0-1-2-sure"), `Process 2 is sure of "`+markup)
	b.tryEverything()
}

func (c *chromium) testAgreement(t *testing.T) {
	b, r := c.show(t, scenario(t, sim.Agree, "liar", "split"))
	require.Positive(t, r.result.Coins)
	assert.Contains(t, b.choose("round-1-0-1"), "The coin of this round is fixed at 1")
	assert.Contains(t, b.text("#coin"), "No coin was run in round 1")
	assert.Contains(t, b.choose("round-1-0-3"), "Round 3")
	assert.Contains(t, b.text("#coin"), "Inside the coin of round 3")
	assert.Contains(t, b.choose("step-1-0-0-3-decide"), fmt.Sprintf("Process 3 decides %d", r.result.Outputs[3][0].(messages.Decision).Bit))

	assert.Contains(t, b.choose("step-1-0-1-1-input"), "Process 1 broadcasts its proposal, 0")
	b.press("ArrowDown", "Enter")
	assert.Contains(t, b.text("#detail"), "Process 2 broadcasts its proposal, 1")
	b.press("ArrowRight", "Enter")
	assert.Contains(t, b.text("#detail"), "Process 2 votes")
	assert.EqualValues(t, 1, b.eval(`document.querySelectorAll('.lanes button[tabindex="0"]').length`), "the lanes are one tab stop")
	b.tryEverything()
}

func (c *chromium) testMarkup(t *testing.T) {
	for protocol, key := range map[sim.Protocol]string{
		sim.Value: "step-1-0-0-1-decide", sim.Share: "process-1", sim.Broadcast: "step-1-0-0-2-deliver",
	} {
		t.Run(string(protocol), func(t *testing.T) {
			b, _ := c.show(t, scenario(t, protocol, "equivocate", "random"))
			assert.Equal(t, "cluster-demo --inputs '"+markup+"' --seed 1", b.text("#replay"))
			assert.Contains(t, b.choose("%s", key), markup)
			if protocol == sim.Value {
				assert.Contains(t, b.choose("part-2"), "the agreement on 2’s value")
			}
			b.tryEverything()
			assert.EqualValues(t, 0, b.eval(`document.querySelectorAll('b').length`))
		})
	}
}

func (c *chromium) testFailure(t *testing.T) {
	t.Run("halfway", func(t *testing.T) {
		s := scenario(t, sim.Coin, "", "random")
		s.Count, s.MaxSteps = 10, 2200
		b, r := c.show(t, s)
		assert.Contains(t, b.text("#verdict"), "Failed: termination")
		assert.Contains(t, b.text(".checks"), "limit of 2200 steps")
		assert.Contains(t, b.text("#detail"), fmt.Sprint("Coin ", len(r.result.Outputs[1])+1), "it opens where the run got stuck")
		assert.Contains(t, b.text("#detail"), "did not finish")
		b.tryEverything()
	})
	t.Run("before its first step", func(t *testing.T) {
		ctx, cancel := context.WithCancelCause(t.Context())
		cancel(fmt.Errorf("stopped by %s", markup))
		b := c.open(t, record(ctx, t, NewRecorder(scenario(t, sim.Value, "", "random"))), "")
		assert.Contains(t, b.text(".checks"), "stopped by "+markup)
		assert.Contains(t, b.text("#lanes"), "No process got as far as a first step")
	})
}

func (c *chromium) testLongRun(t *testing.T) {
	s := scenario(t, sim.Agree, "", "fifo")
	s.Count, s.Inputs = 60, []string{"1", "1", "1", "1"}
	r := NewRecorder(s)
	r.archive.budget = 20
	b := c.open(t, record(t.Context(), t, r), "")
	left := s.Count - len(r.archive.instances)
	assert.Contains(t, b.text("#summary"), fmt.Sprintf("%d instances from the middle of the run are left out", left))
	assert.Contains(t, b.text(".strip"), fmt.Sprintf("%d not shown", left))
	assert.Contains(t, b.choose("instance-60"), "Round 1 of agreement 60")
}

func (c *chromium) testDarkAndNarrow(t *testing.T) {
	b, _ := c.show(t, scenario(t, sim.Coin, "liar", "random"))
	brightness := func(scheme string) float64 {
		c.call(t, "Emulation.setEmulatedMedia", object{"features": []object{{"name": "prefers-color-scheme", "value": scheme}}}, nil)
		return b.eval(`Number(getComputedStyle(document.body).backgroundColor.match(/\d+/)[0])`).(float64)
	}
	assert.Greater(t, brightness("light"), 200.0)
	assert.Less(t, brightness("dark"), 50.0)
	b.click("#theme")
	assert.Greater(t, brightness("dark"), 200.0, "the button overrules the system")

	c.call(t, "Emulation.setDeviceMetricsOverride", object{"width": 380, "height": 700, "deviceScaleFactor": 1, "mobile": false}, nil)
	defer c.call(t, "Emulation.clearDeviceMetricsOverride", object{}, nil)
	const panelShows = `document.querySelector('#panel').checkVisibility()`
	assert.Equal(t, true, b.eval(`document.documentElement.scrollWidth <= innerWidth`), "only tables scroll sideways")
	assert.Contains(t, b.choose("step-1-0-1-1-open"), "cover")
	assert.Equal(t, true, b.eval(panelShows))
	b.click("#close")
	assert.Equal(t, false, b.eval(panelShows))
}
