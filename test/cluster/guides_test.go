//go:build unix

package cluster

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/testkit"
)

// The guides use these ports, and the tests move them to free ones.
const guidePort, guidePorts = 7400, 16

var (
	guidePortAt = regexp.MustCompile(`\b74(0[0-9]|1[0-5])\b`)
	codeBlock   = regexp.MustCompile("(?ms)(?:^<!-- in the test: ([^\n]*) -->\n)?^```(\\w+)\n(.*?)^```$")
)

// prelude lets a scratch folder stand for the clone, and has what the guides' comments call.
const prelude = `set -eo pipefail
go() { command go -C "$CLONE" "$@"; }
cluster-node() {
	case $1 in
	init) command cluster-node "$@" --base-port 7400 ;;
	run) exec cluster-node "$@" ;; # in the background, where $! must be the node
	*) command cluster-node "$@" ;;
	esac
}
await() { curl -s --retry 60 --retry-delay 1 --retry-all-errors -o /dev/null "$@"; }
start_cluster() {
	cluster-node init --dir .
	for i in 1 2 3 4; do cluster-node run --dir node$i & done
	await -f http://127.0.0.1:7404/readyz
}
start_nginx() {
	temps=$(for t in client_body proxy fastcgi uwsgi scgi; do echo "${t}_temp_path $t;"; done)
	echo "daemon off; master_process off; pid nginx.lock; events {} http { access_log off; $temps include $PWD/$1; }" >nginx.conf
	(nginx -p "$PWD" -c "$PWD/nginx.conf" -e stderr &)
	await http://127.0.0.1:7408/
}
`

// step is a block of commands, and what it prints, if the page says.
type step struct{ commands, prints string }

func stepsIn(page string) (steps []step) {
	for _, block := range codeBlock.FindAllStringSubmatch(page, -1) {
		switch instead, language, text := block[1], block[2], block[3]; {
		case instead != "":
			steps = append(steps, step{commands: instead + "\n"})
		case language == "sh":
			steps = append(steps, step{commands: text})
		case language == "text":
			steps[len(steps)-1].prints = text
		}
	}
	return steps
}

func TestGuidesCommandsPrintWhatTheySay(t *testing.T) {
	dependOnSource(t, source)
	dependOnSource(t, "../../examples/ledger")
	t.Setenv("PATH", fmt.Sprintf("%s:%s:/usr/sbin", filepath.Dir(program), os.Getenv("PATH"))) // Debian has nginx there.
	pages, err := filepath.Glob("../../docs/guides/*.md")
	require.NoError(t, err)
	require.NotEmpty(t, pages)
	for _, page := range append(pages, "../../docs/deployment.md") {
		t.Run(filepath.Base(page), func(t *testing.T) { follow(t, page) })
	}
}

func follow(t *testing.T, page string) {
	text, err := os.ReadFile(page)
	require.NoError(t, err)
	base := testkit.ReservePorts(t, guidePorts)
	moved := func(text string) string {
		return guidePortAt.ReplaceAllStringFunc(text, func(port string) string {
			number, _ := strconv.Atoi(port)
			return strconv.Itoa(number - guidePort + base)
		})
	}
	const between = "-- next step --\n"
	steps, script := stepsIn(moved(string(text))), ""
	require.NotEmpty(t, steps)
	for _, s := range steps {
		script += s.commands + "echo " + between
	}
	for _, tool := range []string{"bash", "curl", "nginx", "openssl", "python3", "sha256sum"} {
		if _, err := exec.LookPath(tool); err != nil && strings.Contains("bash curl "+script, tool) {
			require.Empty(t, os.Getenv("CI"), "%s is missing", tool)
			t.Skipf("it needs %s", tool)
		}
	}
	stdout, stderr, err := runScript(t, moved(prelude)+script)
	printed := strings.Split(stdout, between)
	for i, s := range steps {
		require.Less(t, i+1, len(printed), "%v in\n%s\n%s%s", err, s.commands, printed[i], stderr)
		if s.prints != "" {
			pattern := strings.ReplaceAll(regexp.QuoteMeta(s.prints), "…", ".*")
			require.Regexp(t, "(?s)^"+pattern+"$", printed[i], "%s\n%s", s.commands, stderr)
		}
	}
	require.NoError(t, err)
}

// runScript runs bash in a scratch folder, and then ends all that it has started.
func runScript(t *testing.T, script string) (stdout, stderr string, err error) {
	clone, err := filepath.Abs("../..")
	require.NoError(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), 5*patience) // It may have to compile.
	defer cancel()
	cmd := exec.CommandContext(ctx, "bash", "-c", "exec >stdout 2>stderr\n"+script)
	cmd.Dir, cmd.SysProcAttr = t.TempDir(), &syscall.SysProcAttr{Setpgid: true}
	cmd.Env = append(cmd.Environ(), "CLONE="+clone, "no_proxy=*", "GORACE=atexit_sleep_ms=0",
		"GOFLAGS=-buildvcs=false "+os.Getenv("GOFLAGS"))
	require.NoError(t, cmd.Start())
	err = cmd.Wait()
	_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) // A guide that has run to its end may have left nothing.
	out, _ := os.ReadFile(filepath.Join(cmd.Dir, "stdout"))
	errs, _ := os.ReadFile(filepath.Join(cmd.Dir, "stderr"))
	return string(out), string(errs), err
}
