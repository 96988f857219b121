package main

import (
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/runtime/member"
)

func TestMembersPrintsThePresentFileAndTheNext(t *testing.T) {
	t.Chdir(t.TempDir())
	succeed(t, "init --dir d --log-version 1 --sharing paper --keep 50")
	first, err := clusterfile.Read("d/node1/cluster.toml")
	require.NoError(t, err)
	require.Equal(t, string(first.Text()), succeed(t, "members --dir d/node2"))

	require.NoError(t, os.WriteFile("a,b", []byte(succeed(t, "keygen --dir new --id 255 --address e.example:1")), 0o600))
	code, printed, told := cli(t, "members --dir d/node1 --next --add a,b --remove 1,2 --sharing direct")
	require.Equal(t, exitOK, code, told)
	next, err := clusterfile.Parse("next", []byte(printed))
	require.NoError(t, err)
	require.True(t, next.Signers().Succeeds(first.Signers()))
	require.EqualValues(t, 50, next.Keep)
	for _, want := range []string{
		short(next.Digest().String()), "member 2 leaves", `member 255 joins at "e.example:1"`, "t goes from 1 to 0", "from paper to direct",
		"version goes from 1 to 2", "has 3 members, and tolerates NO", "approval of 3 of the present 4", "must be 2 of the 2 that stay",
	} {
		require.Contains(t, told, want)
	}

	for line, want := range map[string]string{
		"members --dir d/node1 --next --remove 9":                           "there is no member 9",
		"members --dir d/node1 --next -t 2":                                 "n must exceed 3t",
		"members --dir d/node1 --next --add d/node1/node.toml":              "has no [[member]]",
		"members --dir d/node1 --next --add a,b --add a,b":                  "two entries have the id 255",
		"approve --dir d/node1 d/node1/node.toml":                           "unknown key",
		"recover --from d/node1 --cluster d/node1/cluster.toml --add a,b x": "version 1",
	} {
		code, printed, told = cli(t, line)
		require.Equal(t, exitFailed, code, line)
		require.Contains(t, told, want)
		require.Empty(t, printed)
	}
}

func TestStatusSaysHowAChangeStands(t *testing.T) {
	for want, era := range map[string]*client.Era{
		"": {Era: 1, Role: client.RoleMember, Reported: true},
		"era 2: this node is a member, and waits for 5 entries\n": {Era: 2, Role: client.RoleMember, Waits: "for 5 entries"},
		"era 2: this member has left, but must NOT be stopped yet\n  known to have the log: [7] of members [7 8]\n": {
			Era: 2, Role: client.RoleLeaver, Members: []int{7, 8}, Reporters: []int{7},
		},
		"era 1: this node is a member\n  next file ab: approved by [2], 1 of 3 signatures sent: waiting \"\\x1b\"\n": {
			Era: 1, Role: client.RoleMember, Approvals: []client.Approval{{File: "ab", State: client.ApprovalOthers, Signers: []int{2}, Needed: 3, Waits: "\x1b"}},
		},
	} {
		var out strings.Builder
		printEra(&out, era)
		require.Equal(t, want, out.String())
	}
}

func TestAFileHasNotWonIfAnotherWithItsCommitteeHas(t *testing.T) {
	first := clusterfile.File{Era: 1, Members: []clusterfile.Entry{{ID: 1, Address: "a.example:1"}}}
	winner, loser := first.Next(), first.Next()
	loser.Keep = 10
	chain := notes.Chain{First: first.Signers()}
	require.False(t, hasWon(winner, chain))
	chain.Handovers = []notes.SignedHandover{{Statement: notes.Handover{File: winner.Digest(), Next: winner.Signers()}}}
	require.True(t, hasWon(winner, chain))
	require.False(t, hasWon(loser, chain))
}

func TestRecoverSaysThatACheckpointIsNotProvedAtAnyIndex(t *testing.T) {
	for _, has := range []bool{false, true} {
		var out strings.Builder
		describeRecovery(&out, member.Recovered{First: 1, Last: 5, HasCheckpoint: has})
		require.Equal(t, has, strings.Contains(out.String(), "NOT PROVED"))
	}
}
