package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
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
	Key   *string `placeholder:"K" help:"Makes it safe to repeat the command, at any node: the same key and value get the same index."`
	Value string  `arg:"" help:"The entry, or - to read it from stdin. Put -- before one that starts with a dash."`
}

func (c *appendCommand) AfterApply() error {
	if c.Key != nil && (*c.Key == "" || len(*c.Key) > messages.MaxKey) {
		return fmt.Errorf("a key has 1 to %d bytes, not %d", messages.MaxKey, len(*c.Key))
	}
	return nil
}

func (c *appendCommand) Run(ctx context.Context, con console) error {
	value, err := valueOf(ctx, c.Value, con.in)
	if err != nil {
		return err
	}
	key, advice := "", "repeating it may append it twice, which --key prevents"
	if c.Key != nil {
		key, advice = *c.Key, "repeat it with the same key, at any node"
	}
	err = c.call(ctx, func(ctx context.Context, node client.Node) error {
		index, err := node.Append(ctx, key, value)
		if err != nil {
			return err
		}
		if index == 0 {
			fmt.Fprintln(con.err, "cluster-node: the entry is committed, but this node caught up from a checkpoint and does not know its index")
		}
		_, err = fmt.Fprintln(con.out, index)
		return err
	})
	if errors.Is(err, errGaveUp) || errors.Is(err, messages.ErrClosed) || errors.Is(err, client.ErrNoAnswer) {
		return fmt.Errorf("%w; an entry that reached the node may still be committed: %s", err, advice)
	}
	return err
}

type readCommand struct {
	clientFlags
	From   count `placeholder:"I" help:"The first index to print (default: the first that is kept)."`
	Limit  count `placeholder:"L" help:"Stop after this many entries (default: no limit)."`
	Follow bool  `help:"Go on printing entries as they are committed, until Ctrl-C."`
	Sync   bool  `help:"First wait for every entry whose append has returned, at any honest node. It takes n−t nodes."`
	JSON   bool  `help:"Print each entry as JSON, with its origin."`
}

func (c *readCommand) Run(ctx context.Context, con console) error {
	query := client.Query{From: messages.Index(c.From), Limit: uint64(c.Limit), Follow: c.Follow, Sync: c.Sync}
	err := c.call(ctx, func(ctx context.Context, node client.Node) error {
		out := bufio.NewWriter(con.out)
		for entry, err := range node.Read(ctx, query) {
			if err != nil {
				return err
			}
			if c.JSON {
				apijson.WriteEntry(out, entry)
			} else {
				_, _ = out.Write(appendLine(out.AvailableBuffer(), uint64(entry.Index), entry.Value)) // Flush tells of a failure.
			}
			if err := out.Flush(); err != nil {
				return err
			}
		}
		return nil
	})
	if c.Follow && ctx.Err() != nil {
		return nil //nolint:nilerr // a signal is how following ends
	}
	return err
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
