package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/client/proof"
	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
)

// trustFlags are for the commands that can check what a node says.
type trustFlags struct {
	Cluster string `placeholder:"FILE" help:"The cluster file to check against (default: the one in --dir)."`
}

// file is empty if there is none to check against.
func (f trustFlags) file(dir string) string {
	if f.Cluster == "" && dir != "" {
		return filepath.Join(dir, "cluster.toml")
	}
	return f.Cluster
}

// trust is nil if there is no file.
func (f trustFlags) trust(dir string) (notes.Trust, error) {
	if f.file(dir) == "" {
		return nil, nil
	}
	return clusterfile.ReadTrust(f.file(dir))
}

type headCommand struct {
	clientFlags
	trustFlags
	Note bool `help:"Print the head as a signed note, for other tools."`
}

func (c *headCommand) Run(ctx context.Context, con console) error {
	trust, err := c.trust(c.Dir)
	if err != nil {
		return err
	}
	return c.call(ctx, func(ctx context.Context, node client.Node) error {
		text, err := node.Head(ctx)
		if err != nil {
			return err
		}
		head, signers, err := notes.PeekHead(text)
		caveat := " (not checked: give --cluster)"
		if trust != nil {
			var signed notes.SignedHead
			signed, err = openHead(ctx, node, trust, text)
			head, signers, caveat = signed.Statement, signed.Signers(), ""
		}
		switch {
		case err != nil:
		case c.Note:
			_, err = io.WriteString(con.out, displayed(string(text)))
		default:
			_, err = fmt.Fprintf(con.out, "log %v\n%s\nroot %v\nsigned by %s%s\n", head.Log, span(head.Start, head.Last()), head.Root, members(signers), caveat)
		}
		return err
	})
}

// openHead follows the node's hand-overs, if the file's committee has not signed a head.
func openHead(ctx context.Context, node client.Node, trust notes.Trust, text []byte) (notes.SignedHead, error) {
	head, cause := trust.OpenHead(text)
	if cause == nil {
		return head, nil
	}
	handovers, err := node.Handovers(ctx)
	if err == nil {
		trust, err = trust.Follow(handovers)
	}
	if err != nil {
		return head, errors.Join(cause, err)
	}
	return trust.OpenHead(text)
}

func span(first, last messages.Index) string {
	switch {
	case first > last:
		return "no entries"
	case first == last:
		return fmt.Sprint("entry ", first)
	}
	return fmt.Sprintf("entries %d to %d", first, last)
}

func members(ids []messages.ID) string {
	names := make([]string, len(ids))
	for i, id := range ids {
		names[i] = fmt.Sprint(int(id))
	}
	if len(ids) == 1 {
		return "member " + names[0]
	}
	return "members " + strings.Join(names, ", ")
}

type receiptCommand struct {
	clientFlags
	trustFlags
	Index count `arg:"" help:"The entry's index."`
}

func (c *receiptCommand) Run(ctx context.Context, con console) error {
	trust, err := c.trust(c.Dir)
	if err != nil {
		return err
	}
	return c.call(ctx, func(ctx context.Context, node client.Node) error {
		text, _, err := fetchReceipt(ctx, node, trust, messages.Index(c.Index))
		if err == nil {
			_, err = io.WriteString(con.out, displayed(string(text)))
		}
		return err
	})
}

// fetchReceipt checks a receipt, and returns what it says, if there is a committee to trust.
func fetchReceipt(ctx context.Context, node client.Node, trust notes.Trust, index messages.Index) ([]byte, *notes.Receipt, error) {
	text, err := node.Receipt(ctx, index)
	if err != nil || trust == nil {
		return text, nil, err
	}
	r, err := trust.OpenReceipt(text)
	if err == nil && r.Index != index {
		err = fmt.Errorf("the node gave the receipt of entry %d for entry %d", r.Index, index)
	}
	return text, &r, err
}

// receiptFile is where append saves a receipt. It is made before the append, so that a file that
// cannot be written costs no entry.
type receiptFile struct {
	file  *os.File
	trust notes.Trust
	saved bool
}

// newReceiptFile returns nil if no receipt is asked for.
func (c *appendCommand) newReceiptFile() (*receiptFile, error) {
	if c.Receipt == "" {
		return nil, nil
	}
	trust, err := c.trust(c.Dir)
	if err != nil {
		return nil, err
	}
	file, err := os.OpenFile(c.Receipt, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return nil, fmt.Errorf("nothing was appended, since a receipt needs a new file: %w", err)
	}
	return &receiptFile{file: file, trust: trust}, nil
}

// possible asks the node whether the log has moved on from version 1, if that is all the file says.
func (f *receiptFile) possible(ctx context.Context, node client.Node) error {
	if f == nil || f.trust == nil || f.trust[0].LogVersion > 1 {
		return nil
	}
	if _, err := node.Handovers(ctx); err != nil {
		return fmt.Errorf("nothing was appended: %w", err)
	}
	return nil
}

func (f *receiptFile) save(ctx context.Context, node client.Node, index messages.Index, value []byte) error {
	if index == 0 {
		return errors.New("its index is not known")
	}
	text, r, err := fetchReceipt(ctx, node, f.trust, index)
	if err != nil {
		return err
	}
	if r != nil && !r.Leaf.Holds(value) {
		return fmt.Errorf("%w: entry %d has another value", client.ErrFalse, index)
	}
	_, err = f.file.Write(text)
	err = errors.Join(err, f.file.Sync())
	f.saved = err == nil
	return err
}

func (f *receiptFile) close() {
	if _ = f.file.Close(); !f.saved {
		_ = os.Remove(f.file.Name())
	}
}

type verifyCommand struct {
	Cluster string  `required:"" placeholder:"FILE" help:"The cluster file to check against."`
	Keys    bool    `help:"Check nothing, and print the members' keys as other tools for signed notes take them."`
	Path    string  `arg:"" optional:"" name:"receipt-or-folder" help:"A receipt, or - to read it from stdin, or a copy's folder."`
	Value   *string `arg:"" optional:"" help:"The value that the receipt is for, or - to read it from stdin. Put -- before one that starts with a dash."`
}

func (c *verifyCommand) Validate() error {
	switch {
	case c.Keys != (c.Path == ""):
		return errors.New("give a receipt and its value, or a copy's folder, or --keys")
	case c.Path == "-" && c.Value != nil && *c.Value == "-":
		return errors.New("stdin can be the receipt or the value, but not both")
	}
	return nil
}

func (c *verifyCommand) Run(ctx context.Context, con console) error {
	cluster, err := proof.ReadCluster(c.Cluster)
	switch {
	case err != nil:
		return err
	case c.Keys:
		keys, needed := cluster.VerifierKeys()
		fmt.Fprintf(con.err, "A head is true once %d of these have signed it.\n", needed)
		_, err = fmt.Fprintln(con.out, strings.Join(keys, "\n"))
		return err
	case c.Value != nil:
		return c.verifyReceipt(ctx, cluster, con)
	}
	if info, err := os.Stat(c.Path); c.Path == "-" || err == nil && !info.IsDir() {
		return fmt.Errorf("%w: %s is no folder, and a receipt needs its value after it", messages.ErrInvalid, c.Path)
	}
	checked, err := cluster.CheckCopy(ctx, c.Path)
	if err != nil {
		return fmt.Errorf("%s is not a sound copy: %w", c.Path, err)
	}
	_, err = io.WriteString(con.out, describeCopy(checked))
	return err
}

func (c *verifyCommand) verifyReceipt(ctx context.Context, cluster *proof.Cluster, con console) error {
	in := con.in
	if c.Path != "-" {
		file, err := os.Open(c.Path)
		if err != nil {
			return err
		}
		defer func() { _ = file.Close() }()
		in = file
	}
	receipt, err := readValue(ctx, in)
	if err != nil {
		return fmt.Errorf("cannot read the receipt: %w", err)
	}
	value, err := valueOf(ctx, *c.Value, con.in)
	if errors.Is(err, messages.ErrTooLarge) {
		return errors.New("the receipt is for another value: no entry is that long")
	} else if err != nil {
		return err
	}
	r, err := cluster.CheckReceipt(receipt, value)
	if err == nil {
		_, err = fmt.Fprintf(con.out, "index %d\norigin %d\nsigned by %s\n", r.Index, r.Origin, members(r.Head.Signers))
	}
	return err
}
