package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member"
)

// readEntries reads files that hold what keygen printed.
func readEntries(paths []string) (all []clusterfile.Entry, err error) {
	for _, path := range paths {
		entries, err := clusterfile.ReadEntries(path)
		if err != nil {
			return nil, err
		} else if len(entries) == 0 {
			return nil, fmt.Errorf("%s has no [[member]]: it should hold what keygen printed", path)
		}
		all = append(all, entries...)
	}
	return all, nil
}

type membersCommand struct {
	nodeFolder
	Next      bool                    `help:"Print the file of the next era, for approve. It may be edited."`
	Add       []string                `placeholder:"FILE" sep:"none" help:"A file with entries that keygen printed. A member with the same id is replaced. May be repeated."`
	Remove    []int                   `placeholder:"ID" help:"A member that leaves. May be repeated."`
	Sharing   *messages.SharingScheme `placeholder:"NAME" help:"How coins share their secrets: direct or paper (default: as before)."`
	Tolerance *int                    `short:"t" placeholder:"T" help:"How many members may be faulty (default: the most, unless it was less before)."`
}

func (c *membersCommand) Validate() error {
	if !c.Next && (c.Add != nil || c.Remove != nil || c.Sharing != nil || c.Tolerance != nil) {
		return errors.New("--add, --remove, --sharing and -t need --next")
	}
	for _, id := range c.Remove {
		if id < 1 || id > notes.MaxID {
			return fmt.Errorf("--remove takes an id from 1 to %d", notes.MaxID)
		}
	}
	return nil
}

func (c *membersCommand) Run(con console) error {
	present, chain, err := readPresent(c.Dir)
	if err != nil {
		return err
	}
	if !c.Next {
		_, err = con.out.Write(present.Text())
		return err
	}
	change := clusterfile.Change{Sharing: c.Sharing, T: c.Tolerance}
	if change.Add, err = readEntries(c.Add); err != nil {
		return err
	}
	for _, id := range c.Remove {
		change.Remove = append(change.Remove, messages.ID(id))
	}
	next, err := present.Changed(change)
	if err == nil {
		err = next.CheckNext(chain)
	}
	if err != nil {
		return err
	}
	describeChange(con.err, present, next)
	_, err = fmt.Fprintf(con.out, "# Every operator approves this file, and each newcomer takes it as cluster.toml.\n"+
		"# Leave log_id, era and all from [follows] on as they are.\n%s", next.Text())
	return err
}

// readPresent returns the committee that a member's store is in, and the way there.
func readPresent(dir string) (present clusterfile.File, chain notes.Chain, err error) {
	file, handovers, err := member.Present(dir)
	if err != nil {
		return present, chain, err
	}
	if present, err = clusterfile.Parse("the present file", file); err != nil {
		return present, chain, err
	}
	chain, err = notes.StoredChain(handovers)
	return present, chain, err
}

// describeChange says what an operator is asked to approve.
func describeChange(out io.Writer, present, next clusterfile.File) {
	fmt.Fprintf(out, "From era %d to era %d, by the file %s:\n", present.Era, next.Era, short(next.Digest().String()))
	lines := present.Differences(next)
	if len(lines) == 0 {
		lines = []string{"nothing changes, but approvals of other files become void"}
	}
	for _, line := range lines {
		fmt.Fprintf(out, "  %s\n", line)
	}
	fmt.Fprintf(out, "The new committee %s.\n", tolerates(next.Committee))
	fmt.Fprintf(out, "It takes the approval of %d of the present %s.\n", present.Committee.Quorum(), counted(present.Committee.N, "member", "members"))
	stayers := 0
	for _, e := range next.Members {
		if _, stays := present.Signers().Find(e.Key); stays {
			stayers++
		}
	}
	// Approvals are held until n−t of the new committee have the file, and a member that stays has it by approving.
	if needed := stayers - next.Committee.T; needed > max(stayers-present.Committee.T, 0) {
		fmt.Fprintf(out, "Among those who approve must be %d of the %d that stay.\n", needed, stayers)
	}
}

func tolerates(c messages.Committee) string {
	if c.T == 0 {
		return fmt.Sprintf("has %s, and tolerates NO faulty or missing one: a single lost disk ends the log", counted(c.N, "member", "members"))
	}
	return fmt.Sprintf("has %d members, and tolerates %s faulty or missing", c.N, counted(c.T, "that is", "that are"))
}

func counted[N int | uint64](n N, one, several string) string {
	if n == 1 {
		return "1 " + one
	}
	return fmt.Sprintf("%d %s", n, several)
}

// short is enough of a digest for people to tell files apart, also ones that were made to look alike.
func short(digest string) string { return digest[:min(len(digest), 32)] }
