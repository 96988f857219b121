// Ledger moves money between accounts, on a cluster whose members distrust each other. This file is
// all of its set-up. docs/guides/tutorial.md runs it on four processes:
//
//	cluster-node init --dir bank
//	ledger bank/node1
package main

import (
	"context"
	"errors"
	"log"
	"os"
	"os/signal"
	"syscall"

	"github.com/shunbft/shun/runtime/member"
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: ledger FOLDER")
	}
	ctx, _ := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	books := newBooks()
	m, err := member.Replicate(ctx, os.Args[1], books)
	if err == nil {
		err = m.Serve(ctx, routes(m, books))
	}
	if errors.Is(err, member.ErrTemporary) {
		log.Print(err)
		os.Exit(75) // which the systemd unit retries
	} else if err != nil && !errors.Is(err, context.Canceled) { // which is a signal during the start
		log.Fatal(err)
	}
}
