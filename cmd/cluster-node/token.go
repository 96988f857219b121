package main

import (
	"cmp"
	"fmt"
	"text/tabwriter"
	"time"

	"github.com/shunbft/shun/runtime/member"
)

type tokenCommand struct {
	Add    tokenAddCommand    `cmd:"" help:"Make a token and print it, this once. A running node accepts it at once."`
	List   tokenListCommand   `cmd:"" help:"Print each token's name, rights and date. The one in api.token is not listed."`
	Remove tokenRemoveCommand `cmd:"" help:"End a token. A running node refuses it at once."`
}

type tokenAddCommand struct {
	nodeFolder
	May  []member.Rights `required:"" placeholder:"RIGHT" help:"What it may do: read, append or metrics. None implies another."`
	Name string          `arg:"" help:"Who or what the token is for."`
}

func (c *tokenAddCommand) Run(con console) error {
	var rights member.Rights
	for _, right := range c.May {
		rights |= right
	}
	secret, err := member.AddToken(c.Dir, c.Name, rights)
	if err == nil {
		_, err = fmt.Fprintln(con.out, secret)
	}
	return err
}

type tokenListCommand struct{ nodeFolder }

func (c *tokenListCommand) Run(con console) error {
	list, err := member.Tokens(c.Dir)
	w := tabwriter.NewWriter(con.out, 0, 0, 2, ' ', 0)
	for _, t := range list {
		fmt.Fprintf(w, "%s\t%v\t%s\n", displayed(t.Name), t.Rights, t.Added.Format(time.RFC3339))
	}
	return cmp.Or(w.Flush(), err)
}

type tokenRemoveCommand struct {
	nodeFolder
	Name string `arg:"" help:"The token's name."`
}

func (c *tokenRemoveCommand) Run() error { return member.RemoveToken(c.Dir, c.Name) }
