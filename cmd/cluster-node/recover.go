package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"

	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/runtime/member"
	"github.com/shunbft/shun/runtime/transport"
)

type recoverCommand struct {
	From    string   `required:"" placeholder:"FOLDER" help:"A copy, or the folder of a member that does not run."`
	Cluster string   `required:"" placeholder:"FILE" help:"A cluster file of the old log, to check that against."`
	Add     []string `required:"" placeholder:"FILE" sep:"none" help:"A file with entries that keygen printed, for the new members. May be repeated."`
	Folder  string   `arg:"" help:"The folder to make, whose contents go into each new member's."`
}

func (c *recoverCommand) Run(ctx context.Context, con console) error {
	entries, err := readEntries(c.Add)
	if err != nil {
		return err
	}
	r := member.Recovery{From: c.From, File: c.Cluster, To: c.Folder}
	for _, e := range entries {
		r.Members = append(r.Members, member.Entry{ID: e.ID, Name: string(e.Name), Address: transport.Address(e.Address), Key: e.Key})
	}
	got, err := member.Recover(ctx, r)
	if errors.Is(err, member.ErrTemporary) {
		return fmt.Errorf("%w; stop that member first", err)
	} else if err != nil {
		return err
	}
	file, err := clusterfile.Read(filepath.Join(c.Folder, "cluster.toml"))
	if err != nil {
		return err
	}
	describeRecovery(con.out, got)
	if file.Keep > 0 {
		fmt.Fprintf(con.out, "Its cluster file has keep = %d, so members drop older entries, recovered ones too.\n", file.Keep)
	}
	_, err = fmt.Fprintf(con.out, "The new committee %s.\nIts log_id is %v.\nCopy all in %s into each new member's folder, and never start an old member again.\n",
		tolerates(file.Committee), file.Signers().Log(), c.Folder)
	return err
}

func describeRecovery(out io.Writer, r member.Recovered) {
	fmt.Fprintf(out, "The new log has %s, and goes on with entry %d.\n", span(r.First, r.Last), r.Last+1)
	if len(r.Signers) > 0 {
		fmt.Fprintf(out, "  up to entry %d, signed by %s\n", r.Signed, members(r.Signers))
	}
	fmt.Fprintf(out, "  %s on one member's word\n", counted(uint64(r.Last-max(r.Signed, r.First-1)), "entry rests", "entries rest"))
	if r.HasCheckpoint && r.Agreed {
		fmt.Fprintf(out, "  the state machine's checkpoint, after entry %d, is proved\n", r.Checkpoint)
	} else if r.HasCheckpoint {
		fmt.Fprintf(out, "  the state machine's checkpoint, after entry %d, is NOT PROVED: too few members signed it\n", r.Checkpoint)
	}
	fmt.Fprintln(out, "Any later entries are LOST, even if their callers were given indexes. So are all retry keys and named values.")
}
