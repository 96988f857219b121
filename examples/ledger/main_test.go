//go:build unix

package main

import (
	"bufio"
	"io"
	"os"
	"os/exec"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/runtime/member"
)

func TestASignalDuringTheStartIsNoFailure(t *testing.T) {
	if dir := os.Getenv("LEDGER_FOLDER"); dir != "" {
		os.Args = []string{"ledger", dir}
		main()
		return
	}
	sites, err := member.Init(t.TempDir(), member.Plan{Members: 1, BasePort: testkit.ReservePorts(t, 2)})
	require.NoError(t, err)
	ledger := exec.CommandContext(t.Context(), os.Args[0], "-test.run="+t.Name())
	ledger.Env = append(os.Environ(), "LEDGER_FOLDER="+sites[0].Dir)
	stderr, err := ledger.StderrPipe()
	require.NoError(t, err)
	require.NoError(t, ledger.Start())
	lines := bufio.NewReader(stderr)
	first, _ := lines.ReadString('\n')
	require.Contains(t, first, "node starting")
	require.NoError(t, ledger.Process.Signal(syscall.SIGTERM))
	rest, _ := io.ReadAll(lines)
	require.NoError(t, ledger.Wait(), "%s", rest)
}
