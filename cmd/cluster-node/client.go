package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/internal/apijson"
	"github.com/shunbft/shun/messages"
)

// name is the name of an agreement, as an argument.
type name string

func (n name) Validate() error {
	return messages.Scope{Kind: messages.KindValue, Name: string(n)}.Validate()
}

// eraFlag is for the commands about names.
type eraFlag struct {
	Era count `default:"1" placeholder:"N" help:"The era whose name is meant, as status shows it. After a change, a proposal needs it (default: 1)."`
}

type agreeCommand struct {
	clientFlags
	valueFlags
	Name  name   `arg:"" help:"The agreement's name. Each is used once."`
	Value string `arg:"" help:"This node's proposal, or - to read it from stdin. Put -- before a name or value that starts with a dash."`
}

func (c *agreeCommand) Run(ctx context.Context, con console) error {
	value, err := valueOf(ctx, c.Value, con.in)
	if err != nil {
		return err
	}
	err = c.call(ctx, func(ctx context.Context, node client.Node) error {
		decision, err := node.Agree(ctx, string(c.Name), value, c.options()...)
		if err != nil {
			return err
		}
		return c.print(con.out, decision)
	})
	if errors.Is(err, errGaveUp) {
		return fmt.Errorf("%w; a proposal that reached it stands, and is decided once n−t nodes have proposed", err)
	}
	return err
}

var errValueSize = fmt.Errorf("%w: a value has at most %d bytes", messages.ErrTooLarge, messages.MaxPayload)

// valueOf returns the value that an argument stands for.
func valueOf(ctx context.Context, argument string, stdin io.Reader) (value []byte, err error) {
	if argument != "-" {
		value = []byte(argument)
	} else if value, err = readValue(ctx, stdin); err != nil {
		return nil, fmt.Errorf("cannot read the value: %w", err)
	}
	if len(value) > messages.MaxPayload {
		return nil, errValueSize
	}
	return value, nil
}

// readValue reads one byte past the limit at most. A signal ends it even on a
// terminal, where the read itself cannot be interrupted.
func readValue(ctx context.Context, in io.Reader) ([]byte, error) {
	var value []byte
	done := make(chan error, 1)
	go func() {
		var err error
		value, err = io.ReadAll(io.LimitReader(in, messages.MaxPayload+1))
		done <- err
	}()
	select {
	case err := <-done:
		return value, err
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}

type getCommand struct {
	clientFlags
	valueFlags
	Wait bool `help:"Wait for the decision. It proposes nothing, and opens nothing."`
	Name name `arg:"" help:"The agreement's name."`
}

func (c *getCommand) Run(ctx context.Context, con console) error {
	return c.call(ctx, func(ctx context.Context, node client.Node) error {
		options := c.options()
		if c.Wait {
			options = append(options, client.WithWait())
		}
		decision, err := node.Get(ctx, string(c.Name), options...)
		if err != nil {
			return err
		}
		return c.print(con.out, decision)
	})
}

type closeCommand struct {
	clientFlags
	eraFlag
	Name name `arg:"" help:"The agreement's name. One that is decided is left as it is."`
}

func (c *closeCommand) Run(ctx context.Context) error {
	return c.call(ctx, func(ctx context.Context, node client.Node) error {
		return node.CloseNameIn(ctx, uint64(c.Era), string(c.Name))
	})
}

type valueFlags struct {
	eraFlag
	Raw    bool `xor:"form,subset" help:"Print exactly the value's bytes, with no newline after them."`
	JSON   bool `xor:"form" help:"Print the decision as JSON, with who proposed and whether an honest node backs it."`
	Subset bool `xor:"subset" help:"Print every proposal that counted, one a line after its proposer's id, or add them to the JSON."`
}

func (f valueFlags) options() []client.Option {
	options := []client.Option{client.WithEra(uint64(f.Era))}
	if f.Subset {
		options = append(options, client.WithSubset())
	}
	return options
}

func (f valueFlags) print(out io.Writer, d client.Decision) (err error) {
	switch {
	case f.JSON:
		err = apijson.WriteDecision(out, d)
	case f.Subset:
		var lines []byte
		for _, p := range d.Subset {
			lines = appendLine(lines, uint64(p.Proposer), p.Value)
		}
		_, err = out.Write(lines)
	case f.Raw:
		_, err = out.Write(d.Value)
	case isTerminal(out):
		_, err = fmt.Fprintln(out, displayed(string(d.Value)))
	default:
		_, err = fmt.Fprintf(out, "%s\n", d.Value)
	}
	return err
}

// displayed quotes a value that would command a terminal. It may be a liar's.
func displayed(value string) string {
	if strings.ContainsFunc(value, func(r rune) bool {
		return r == unicode.ReplacementChar || unicode.IsControl(r) && r != '\n' && r != '\t'
	}) {
		return strconv.Quote(value)
	}
	return value
}

// inline is displayed for a part of a line, which must not begin another.
func inline(text string) string {
	if strings.ContainsAny(text, "\n\t") {
		return strconv.Quote(text)
	}
	return displayed(text)
}
