package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/internal/apijson"
	"github.com/shunbft/shun/internal/number"
	"github.com/shunbft/shun/messages"
)

// count is a number in a flag that a cluster file can hold too.
type count uint64

func (c *count) UnmarshalText(text []byte) error {
	n, err := number.Uint(string(text), 63)
	*c = count(n)
	return err
}

type appendCommand struct {
	clientFlags
	Key     *string `placeholder:"K" help:"Makes it safe to repeat the command, at any node: the same key and value get the same index."`
	Lines   bool    `help:"Append each line of a file or of stdin, in order, and print an index for each. With --key, line N has the key K/N."`
	JSON    bool    `help:"With --lines, each line is a JSON object, with value or value_base64, and perhaps key."`
	Receipt string  `placeholder:"FILE" help:"Also save the entry's receipt, in a new file."`
	trustFlags
	Value *string `arg:"" optional:"" help:"The entry, or with --lines the file; - is stdin. Put -- before one that starts with a dash."`
}

func (c *appendCommand) AfterApply() error {
	switch {
	case c.Value == nil && !c.Lines:
		return errors.New(`expected "<value>"`)
	case c.JSON && !c.Lines:
		return errors.New("--json needs --lines")
	case c.Receipt != "" && c.Lines:
		return errors.New("--receipt is for one entry, and can't be used with --lines")
	case c.Cluster != "" && c.Receipt == "":
		return errors.New("--cluster needs --receipt")
	case c.Key != nil && (*c.Key == "" || len(*c.Key) > messages.MaxKey):
		return fmt.Errorf("a key has 1 to %d bytes, not %d", messages.MaxKey, len(*c.Key))
	}
	return nil
}

func (c *appendCommand) Run(ctx context.Context, con console) error {
	key, advice := "", "repeating it may append it twice, which --key prevents"
	if c.Key != nil {
		key, advice = *c.Key, "repeat it with the same key, at any node"
	}
	if c.Lines {
		return c.appendLines(ctx, con, lineFormat{c.JSON, key})
	}
	value, err := valueOf(ctx, *c.Value, con.in)
	if err != nil {
		return err
	}
	receipt, err := c.newReceiptFile()
	if err != nil {
		return err
	} else if receipt != nil {
		defer receipt.close()
	}
	committed := false
	err = c.call(ctx, func(ctx context.Context, node client.Node) error {
		if err := receipt.possible(ctx, node); err != nil {
			return err
		}
		index, err := node.Append(ctx, key, value)
		if err != nil {
			return err
		}
		if index == 0 {
			fmt.Fprintln(con.err, "cluster-node: the entry is committed, but this node caught up from a checkpoint and does not know its index")
		}
		if _, err = fmt.Fprintln(con.out, index); err != nil || receipt == nil {
			return err
		}
		committed = true
		return receipt.save(ctx, node, index, value)
	})
	if committed && err != nil {
		return fmt.Errorf("the node says that the entry is committed, but no receipt was saved: %w", err)
	}
	if unrepeatable(err) {
		return fmt.Errorf("%w; do not repeat it, but look for it in the log", err)
	}
	if errors.Is(err, errGaveUp) || errors.Is(err, messages.ErrClosed) || errors.Is(err, client.ErrNoAnswer) {
		return fmt.Errorf("%w; an entry that reached the node may still be committed: %s", err, advice)
	}
	return err
}

// unrepeatable reports that a keyed entry may be in the log, though its key is forgotten.
func unrepeatable(err error) bool {
	return errors.Is(err, messages.ErrExpired) || errors.Is(err, messages.ErrOutcomeUnknown)
}

type readCommand struct {
	clientFlags
	From   count `placeholder:"I" help:"The first index to print (default: the first that is kept)."`
	Limit  count `placeholder:"L" help:"Stop after this many entries (default: no limit)."`
	Follow bool  `help:"Go on printing entries as they are committed, until Ctrl-C."`
	Sync   bool  `help:"First wait for every entry whose append has returned, at any honest node. It takes n−t nodes."`
	JSON   bool  `help:"Print each entry as JSON, with its origin."`

	FromCopy string `placeholder:"FOLDER" help:"Read a copy, and no node."`
	Cluster  string `placeholder:"FILE" help:"With --from-copy, the cluster file to check against (default: the copy's own committee, which finds damage but no forgery)."`
}

// unreadyPause is how often a follower asks a node that is not ready.
const unreadyPause = time.Second

func (c *readCommand) Run(ctx context.Context, con console) error {
	if c.FromCopy != "" {
		return c.readCopy(ctx, con)
	}
	query := client.Query{From: messages.Index(c.From), Limit: uint64(c.Limit), Follow: c.Follow, Sync: c.Sync, WhileReady: c.Follow}
	err := c.call(ctx, func(ctx context.Context, node client.Node) error {
		out := bufio.NewWriter(con.out)
		for warned := ""; ; {
			from := query.From
			err := c.print(ctx, node, &query, out)
			if !errors.Is(err, client.ErrNotReady) {
				return err
			}
			if query.From != from || err.Error() != warned {
				warned = err.Error()
				fmt.Fprintf(con.err, "cluster-node: still following, but this node may lack entries: %s\n", displayed(warned))
			}
			if unready, ok := errors.AsType[*client.Error](err); ok && query.From == 0 {
				query.From = unready.Resume
			}
			if err := pause(ctx, unreadyPause); err != nil {
				return err
			}
		}
	})
	if c.Follow && ctx.Err() != nil {
		return nil //nolint:nilerr // a signal is how following ends
	}
	return err
}

// print prints what a query gives, and leaves it asking for the rest.
func (c *readCommand) print(ctx context.Context, node client.Node, query *client.Query, out *bufio.Writer) error {
	for entry, err := range node.Read(ctx, *query) {
		if err != nil {
			return err
		}
		certificate := false
		if c.JSON {
			if certificate, err = node.IsCertificate(ctx, entry); err != nil {
				return err
			}
		}
		c.write(out, entry, certificate)
		if err := out.Flush(); err != nil {
			return err
		}
		query.From, query.Limit = entry.Index+1, max(query.Limit, 1)-1
	}
	return nil
}

// write leaves it to Flush to tell of a failure.
func (c *readCommand) write(out *bufio.Writer, entry messages.Entry, certificate bool) {
	if c.JSON {
		apijson.WriteLine(out, entry, certificate)
	} else {
		_, _ = out.Write(appendLine(out.AvailableBuffer(), uint64(entry.Index), entry.Value))
	}
}

// appendLine appends a line with a number and a value. A value that is not plain text
// is quoted, and so is one that would pass for a quoted one.
func appendLine(line []byte, label uint64, value []byte) []byte {
	line = append(strconv.AppendUint(line, label, 10), '\t')
	text := string(value)
	if text == "" || text[0] == '"' || !utf8.ValidString(text) || strings.ContainsFunc(text, func(r rune) bool { return !strconv.IsGraphic(r) }) {
		return append(strconv.AppendQuoteToGraphic(line, text), '\n')
	}
	return append(append(line, text...), '\n')
}
