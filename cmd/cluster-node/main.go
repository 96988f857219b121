// Command cluster-node sets up, runs and queries one node of a real cluster.
// docs/guides/running-a-node.md and docs/api.md are its manual.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"reflect"
	"strings"
	"syscall"

	"github.com/alecthomas/kong"

	"github.com/shunbft/shun/cmd/internal/intflag"
	"github.com/shunbft/shun/internal/version"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member"
)

type commands struct {
	Version kong.VersionFlag `help:"Print the version."`

	Init   initCommand   `cmd:"" help:"Make the folders of a cluster on this machine."`
	Keygen keygenCommand `cmd:"" help:"Make one node's folder and key, and print its entry for the cluster file."`
	Entry  entryCommand  `cmd:"" help:"Print a node's entry for the cluster file again."`
	Run    runCommand    `cmd:"" help:"Run a node until SIGTERM or Ctrl-C."`
	Token  tokenCommand  `cmd:"" help:"Add, list and remove the tokens that a node accepts."`
	Append appendCommand `cmd:"" help:"Append an entry to the log, wait for its commit, and print its index."`
	Read   readCommand   `cmd:"" help:"Print the log, one entry a line."`

	Members membersCommand `cmd:"" help:"Print the present cluster file, or with --next the one after a change."`
	Approve approveCommand `cmd:"" help:"Approve a next file with this member's key. The committee changes once n−t members have."`
	Recover recoverCommand `cmd:"" help:"Begin a new log where one ends that has lost more than t members."`

	Head    headCommand    `cmd:"" help:"Print the log's latest head, and who has signed it."`
	Receipt receiptCommand `cmd:"" help:"Print an entry's receipt, once a head covers it."`
	Copy    copyCommand    `cmd:"" help:"Make or update a copy of the log, from a node that runs or from a stopped one's folder."`
	Verify  verifyCommand  `cmd:"" help:"Check a receipt or a whole copy, offline."`

	Agree  agreeCommand  `cmd:"" help:"Propose a value, wait, and print the agreed value. It takes n−t nodes proposing under the name."`
	Get    getCommand    `cmd:"" help:"Print an agreed value, or exit 1 if the name is undecided."`
	Status statusCommand `cmd:"" help:"Show a node's peers, log and open scopes."`
	Close  closeCommand  `cmd:"" help:"Give up, at this node and for good, a name that will never be decided."`
}

// The exit codes.
const (
	exitOK = iota
	exitFailed
	exitWrongCall
	// exitTemporary is EX_TEMPFAIL, for a start that is worth repeating.
	exitTemporary = 75
)

// console is where a command reads and writes.
type console struct {
	in       io.Reader
	out, err io.Writer
}

func main() {
	// Signals stay caught to the end: timeout(1), for one, sends each twice.
	ctx, _ := signal.NotifyContext(context.Background(), syscall.SIGTERM, os.Interrupt)
	os.Exit(execute(ctx, os.Args[1:], console{os.Stdin, os.Stdout, os.Stderr}))
}

func execute(ctx context.Context, args []string, c console) int {
	helped := false
	parser := kong.Must(new(commands),
		kong.Name("cluster-node"),
		kong.Description("One node of a Shun cluster: a replicated log and named values, by asynchronous Byzantine agreement."),
		kong.Writers(c.out, c.err),
		kong.Exit(func(int) { helped = true }),
		kong.KindMapper(reflect.String, kong.MapperFunc(verbatim)),
		intflag.Decimal(),
		kong.BindTo(ctx, (*context.Context)(nil)),
		kong.Bind(c),
		kong.Vars{"version": "cluster-node " + version.String()},
	)
	call, err := parser.Parse(args)
	if helped {
		return exitOK
	}
	if err != nil {
		fmt.Fprintf(c.err, "cluster-node: %v\nSee cluster-node --help.\n", err)
		if strings.HasPrefix(err.Error(), "unknown flag") {
			fmt.Fprintln(c.err, "Put -- before a name or value that starts with a dash.")
		}
		return exitWrongCall
	}
	if err = call.Run(); err == nil {
		return exitOK
	}
	if _, logged := errors.AsType[loggedError](err); !logged {
		fmt.Fprintf(c.err, "cluster-node: %s\n", displayed(err.Error()))
	}
	return exitCode(err)
}

// loggedError is a failure of a node that its log has told of already.
type loggedError struct{ error }

func exitCode(err error) int {
	if logged, ok := errors.AsType[loggedError](err); ok {
		if errors.Is(logged.error, member.ErrTemporary) {
			return exitTemporary
		}
		return exitFailed
	}
	if errors.Is(err, messages.ErrName) || errors.Is(err, messages.ErrTooLarge) || errors.Is(err, messages.ErrInvalid) {
		return exitWrongCall
	}
	return exitFailed
}

// verbatim keeps an argument's bytes. Kong's own reader passes them through JSON,
// which replaces those that are not UTF-8.
func verbatim(ctx *kong.DecodeContext, target reflect.Value) error {
	token, err := ctx.Scan.PopValue("text")
	if err == nil {
		target.SetString(token.String())
	}
	return err
}
