package main

import (
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/client"
)

func TestEntryIsPrintedAgain(t *testing.T) {
	t.Chdir(t.TempDir())
	first := succeed(t, `keygen --dir a --id 010 --address a.example:7400 --name Zoë"\`)
	require.Contains(t, first, "id = 10\n"+`name = "Zoë\"\\"`+"\n")
	require.Equal(t, first, succeed(t, "entry --dir a"))

	moved := strings.Replace(first, "a.example", "b.example", 1)
	require.Equal(t, moved, succeed(t, "entry --dir a --address b.example:7400"))
	require.NoError(t, os.WriteFile("a/cluster.toml", []byte(moved), 0o600))
	require.Equal(t, moved, succeed(t, "entry --dir a"), "the cluster file comes first")

	require.NoError(t, os.WriteFile("a/cluster.toml", []byte("[[member"), 0o600))
	_, stdout, stderr := cli(t, "entry --dir a")
	require.Equal(t, first, stdout)
	require.Contains(t, stderr, "passing over a/cluster.toml:1")

	require.NoError(t, os.Remove("a/node.entry"))
	code, _, stderr := cli(t, "entry --dir a")
	require.Equal(t, exitFailed, code)
	require.Contains(t, stderr, "give --id and --address")
	require.Equal(t, first, succeed(t, `entry --dir a --id 010 --address a.example:7400 --name Zoë"\`))
}

func TestStatusShowsNamesAsText(t *testing.T) {
	var text strings.Builder
	require.NoError(t, printStatus(&text, client.Status{ID: 1, N: 2, Name: "Zoë", Peers: []client.Peer{{ID: 2, Name: "b\tc\x1b"}}}))
	require.Contains(t, text.String(), `node 1 "Zoë" of 2`)
	require.Contains(t, text.String(), `peer 2 "b\tc\x1b"`)
}
