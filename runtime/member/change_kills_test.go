package member

import (
	"context"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/internal/clusterfile"
)

var everyStep = flag.Bool("every-step", false, "kill all members at every step of each, and not only at a sample")

// The environment has a test's program run a member, and die at its steps if it has a folder to note those in.
const childFolder, childSteps = "SHUN_TEST_MEMBER", "SHUN_TEST_STEPS"

const diedAtStep, eachRecord = 77, "each record"

// runChild dies at each step that its folder of steps does not have yet, and with one named [eachRecord],
// after each record that it stores. It closes nothing.
func runChild(dir, steps string) {
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin) // It ends with the test.
		os.Exit(1)
	}()
	_, once := os.Stat(filepath.Join(steps, eachRecord))
	step := func(name string) error { //nolint:unparam // a hook's signature
		if steps != "" && (os.Mkdir(filepath.Join(steps, name), 0o700) == nil || name == "record" && once == nil) {
			os.Exit(diedAtStep)
		}
		return nil
	}
	ctx := context.Background()
	r, err := Replicate(ctx, dir, new(digester), WithLogger(slog.New(slog.NewTextHandler(os.Stderr, nil))), Option{func(o *settings) { o.hooks.Step = step }})
	if err == nil {
		err = r.Serve(ctx, nil)
	}
	fmt.Fprintln(os.Stderr, err)
	os.Exit(1)
}

// child is a member in a process of its own.
type child struct {
	*seat
	steps   string
	process *os.Process
	exited  chan int
}

func (c *council) launch(ch *child) {
	program, err := os.Executable()
	require.NoError(c, err)
	cmd := exec.CommandContext(c.Context(), program)
	cmd.Env, cmd.Stderr = append(os.Environ(), childFolder+"="+ch.Dir, childSteps+"="+ch.steps, "GORACE=atexit_sleep_ms=0 halt_on_error=1"), &ch.log
	_, err = cmd.StdinPipe()
	require.NoError(c, err)
	require.NoError(c, cmd.Start())
	exited := make(chan int, 1)
	ch.process, ch.exited = cmd.Process, exited
	go func() {
		_ = cmd.Wait()
		exited <- cmd.ProcessState.ExitCode()
		close(exited)
	}()
}

// kill requires that none has ended for a cause of its own.
func (c *council) kill(children []*child) {
	for _, ch := range children {
		_ = ch.process.Kill() // It may have died.
	}
	for _, ch := range children {
		if code, first := <-ch.exited; first {
			assert.Contains(c, []int{diedAtStep, -1}, code, "member %d", ch.Site.ID)
		}
	}
}

func TestAKillAtEveryStepOfAChange(t *testing.T) {
	long(t)
	const stayer, newcomer = 0, 4
	steps := map[int][]string{
		stayer: {"expected", "record", "ended", "prepared", "begun"}, newcomer: {"expected", "record", "prepared", "begun", "filled"},
	}
	spared := map[int][]string{stayer: {"expected", "begun"}, newcomer: {"expected", "record", "begun"}} // by the sample
	for name, victims := range map[string][]int{"one": {stayer}, "all": {0, 1, 2, 3, 4}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c, old := newCouncil(t, Plan{Members: 4}, true)
			members := []*seat{old[0], old[1], old[2], c.keygen(5)}
			f, connections := c.plan(members...), new(http.Transport)
			defer connections.CloseIdleConnections()
			c.give(f, members[3])
			var children []*child
			whole := len(victims) == 1 || *everyStep
			defer func() { c.kill(children) }()
			for i, s := range c.all {
				if !slices.Contains(victims, i) {
					c.start(s)
					continue
				}
				var err error
				s.api, err = Client(s.Dir)
				require.NoError(t, err)
				ch := &child{seat: s}
				if s.api.Transport = connections; i == stayer || i == newcomer || whole {
					ch.steps = t.TempDir()
				}
				for _, name := range map[bool][]string{true: {eachRecord}, false: spared[i]}[whole] {
					require.NoError(t, os.Mkdir(filepath.Join(ch.steps, name), 0o700))
				}
				c.launch(ch)
				children = append(children, ch)
			}
			stop := c.retrying(old[:3]...)
			for deadline := time.Now().Add(5 * time.Minute); !c.urge(f, old[:3]); time.Sleep(25 * time.Millisecond) {
				require.True(t, time.Now().Before(deadline), "the change does not end")
				if slices.ContainsFunc(children, func(ch *child) bool { return len(ch.exited) > 0 }) {
					c.kill(children)
					require.False(t, t.Failed())
					for _, ch := range children {
						c.launch(ch)
					}
				}
			}
			c.kill(children)
			for _, ch := range children {
				c.start(ch.seat)
				for _, step := range steps[slices.Index(c.all, ch.seat)] {
					if ch.steps != "" && (step != "ended" || !strings.Contains(ch.log.String(), "going on from the hand-over")) {
						require.DirExists(t, filepath.Join(ch.steps, step))
					}
				}
			}
			stop()
			c.check(members...)
			c.requireBlameless()
		})
	}
}

// urge has members approve a file unless they have, and reports whether the change is over at all that run.
func (c *council) urge(f clusterfile.File, approvers []*seat) (over bool) {
	over = true
	for _, s := range c.all {
		status, err := s.api.Status(c.Context())
		if err != nil {
			return false
		}
		e := status.Era
		own := slices.ContainsFunc(e.Approvals, func(a client.Approval) bool { return a.State != client.ApprovalOthers })
		if e.Era < f.Era && !own && status.Log != nil && status.Log.Last > 0 && slices.Contains(approvers, s) {
			_, _ = Approve(c.Context(), s.Dir, f.Text()) // It may die before it answers.
		}
		over = over && e.Era == f.Era && (e.Reported || e.MayStop)
	}
	return over
}
