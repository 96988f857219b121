package directscheme_test

import (
	"compress/gzip"
	"encoding/json"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/actors/internal/scopes/scopetest"
	"github.com/shunbft/shun/actors/internal/sharing/directscheme"
	"github.com/shunbft/shun/messages"
)

// released starts a node on a journal that release b4bccc4 wrote. A replay that says anything
// other than what the release said fails the test. The file is never written again.
func released(t *testing.T, name string, self messages.ID) *scopetest.Node {
	file, err := os.Open("testdata/format2.json.gz")
	require.NoError(t, err)
	defer func() { assert.NoError(t, file.Close()) }()
	reader, err := gzip.NewReader(file)
	require.NoError(t, err)
	var journals map[string]*scopetest.Journal
	require.NoError(t, json.NewDecoder(reader).Decode(&journals))
	return scopetest.Start(t, scopetest.Config{Self: self, Committee: four, Scheme: directscheme.Scheme{}, Journal: journals[name]})
}

// The journal is from foolTheDealer(3). What its caller was told must not change.
func TestAReleasedDealerThatWasFooledReplaysAsItRan(t *testing.T) {
	n := released(t, "fooled", 3)
	for round := range messages.Round(3) {
		name := messages.Sharing{Series: "s", Dealer: 3, Index: round + 1}
		assert.Equal(t, messages.Secret{Sharing: name, Valid: true, Bytes: []byte("pay 900")}, n.Ask(messages.Reconstruct{Sharing: name}).Reply)
	}
	assert.Zero(t, n.Status().Held)
}

// The dealer has put 4 in G while it held it, and goes on doing so in that series.
func TestAReleasedDealerThatHeldAMemberReplaysAndKeepsItsRules(t *testing.T) {
	n := released(t, "holding", 1)
	require.Equal(t, set(4), n.Status().Held)
	for series, rules := range map[string]instance.Rules{"x": instance.SecondRules, "new": instance.CurrentRules} {
		before := len(n.Journal.Steps)
		n.Ask(messages.Share{Series: series, Secret: []byte("more")})
		require.Len(t, n.Journal.Steps, before+1)
		assert.Equal(t, byte(rules), n.Journal.Steps[before].Data[0], series)
	}
}

// The journal is from closeOnASureSecret. Under the current rules, 4 would owe a reveal too.
func TestAReleasedSeriesThatClosedOnASureSecretReplaysAsItRan(t *testing.T) {
	want := []messages.Closing{{Scope: scopetest.Named(messages.KindSharing, "s"), Owing: set(2)}}
	assert.Equal(t, want, released(t, "sure", 1).Status().Closing)
}

func TestTheCurrentRulesReplayAsTheyRan(t *testing.T) {
	fooled, sure := newTrio(t, 0), newTrio(t, 0)
	fooled.foolTheDealer(3)
	sure.closeOnASureSecret()
	require.Equal(t, set(2, 4), sure.nodes[1].Status().Closing[0].Owing)
	for _, n := range append(fooled.nodes[1:], sure.nodes[1:]...) {
		was, is := n.Status(), n.Restart(n.Journal).Status()
		assert.Equal(t, was.Held, is.Held)
		assert.Equal(t, was.Closing, is.Closing)
	}
}
