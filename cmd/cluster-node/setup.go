package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"path/filepath"

	"github.com/shunbft/shun/internal/number"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member"
	"github.com/shunbft/shun/runtime/transport"
)

type initCommand struct {
	Dir        string                 `required:"" placeholder:"D" help:"Where to make the folders node1, node2 and so on."`
	Nodes      int                    `short:"n" default:"4" help:"How many nodes."`
	BasePort   int                    `default:"7400" placeholder:"P" help:"Links take ports P to P+n−1, and the APIs the next n (default: ${default})."`
	Coin       messages.CoinSchedule  `default:"optimistic" help:"When agreements run the coin: optimistic or always."`
	Sharing    messages.SharingScheme `default:"direct" help:"How coins share their secrets: direct, or paper, which costs far more."`
	LogVersion int                    `default:"2" help:"The log's version: 2, or 1 if some nodes will run a release that has no other."`
	Keep       count                  `placeholder:"N" help:"Keep at least the last N entries of the log, and trim older ones (default: keep all)."`
	Rate       rate                   `placeholder:"SIZE" help:"How many bytes each node may append in a second, such as 1MiB (default: no limit)."`
	Names      []string               `placeholder:"NAME" help:"A name for each node, for status to show."`
}

// rate is bytes a second.
type rate uint64

func (r *rate) UnmarshalText(text []byte) error {
	n, err := number.Rate(string(text))
	*r = rate(n)
	return err
}

// Validate refuses the zeros that a plan would take for defaults.
func (c *initCommand) Validate() error {
	switch {
	case c.LogVersion != 1 && c.LogVersion != 2:
		return errors.New("--log-version must be 1 or 2")
	case c.BasePort == 0:
		return errors.New("--base-port must not be 0")
	}
	return nil
}

func (c *initCommand) Run(con console) error {
	sites, err := member.Init(c.Dir, member.Plan{
		Members: c.Nodes, BasePort: c.BasePort, Names: c.Names, Coin: c.Coin, PaperSharing: c.Sharing == messages.SharingPaper,
		LogVersion: messages.LogVersion(c.LogVersion), Keep: uint64(c.Keep), Rate: uint64(c.Rate),
	})
	for _, s := range sites {
		fmt.Fprintf(con.out, "%s  link %s  api http://%s\n", s.Dir, s.Address, s.API)
	}
	return err
}

type keygenCommand struct {
	nodeFolder
	ID      int               `required:"" placeholder:"I" help:"This node's number: from 1 to n in a new cluster. A newcomer takes that of the member that it replaces, or an unused one up to 255."`
	Address transport.Address `required:"" placeholder:"HOST:PORT" help:"Where the other nodes reach this one."`
	Name    string            `help:"What to call this node, for status to show."`
	Listen  string            `placeholder:"[HOST]:PORT" help:"Where to listen for them, if not on that address."`
	API     string            `default:"127.0.0.1:7500" help:"Where to serve clients."`
}

func (c *keygenCommand) AfterApply() error { return checkID(c.ID) }

func checkID(id int) error {
	if id < 1 || id > notes.MaxID {
		return fmt.Errorf("--id must be from 1 to %d", notes.MaxID)
	}
	return nil
}

func (c *keygenCommand) Run(con console) error {
	entry, err := member.Keygen(member.Site{Dir: c.Dir, ID: messages.ID(c.ID), Name: c.Name, Address: c.Address, Listen: c.Listen, API: c.API})
	if err != nil {
		return err
	}
	fmt.Fprintf(con.err, "Send this entry to the other operators, and save all entries as %s.\n"+
		"To join a running cluster, have a member give it to `members --next --add`, and save what that prints instead.\n"+
		"For a new cluster, everyone should start that file with these lines:\nsharing = %q\nlog_version = 2\n",
		filepath.Join(c.Dir, "cluster.toml"), messages.SharingDirect)
	return printEntry(con.out, entry)
}

type entryCommand struct {
	nodeFolder
	ID      *int               `placeholder:"I" help:"The number to print, in place of the folder's."`
	Address *transport.Address `placeholder:"HOST:PORT" help:"The address to print, in place of the folder's."`
	Name    *string            `help:"The name to print, in place of the folder's."`
}

func (c *entryCommand) AfterApply() error {
	if c.ID == nil {
		return nil
	}
	return checkID(*c.ID)
}

func (c *entryCommand) Run(con console) error {
	entry, unread, err := member.ReadEntry(c.Dir)
	if err != nil {
		return err
	}
	if unread != nil {
		fmt.Fprintf(con.err, "cluster-node: passing over %v\n", unread)
	}
	if c.ID != nil {
		entry.ID = messages.ID(*c.ID)
	}
	entry.Address, entry.Name = *cmp.Or(c.Address, &entry.Address), *cmp.Or(c.Name, &entry.Name)
	if entry.ID == 0 || entry.Address == "" {
		return fmt.Errorf("no file in %s has an entry with this node's key: give --id and --address", c.Dir)
	}
	return printEntry(con.out, entry)
}

func printEntry(out io.Writer, e member.Entry) error {
	text, err := e.TOML()
	if err == nil {
		_, err = fmt.Fprintln(out, text)
	}
	return err
}

type nodeFolder struct {
	Dir string `required:"" placeholder:"FOLDER" help:"The node's folder."`
}
