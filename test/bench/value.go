package main

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strconv"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
)

// keptPerBatch bounds the results that one batch of value agreements leaves behind.
// A node with no journal keeps each decided subset in memory.
const keptPerBatch = 256 * mib

// agreeOnValues returns a value agreement in which each of n nodes proposes a value
// of its own, as replicas do with their blocks.
func agreeOnValues(n, length int) instance {
	values := make([][]byte, n)
	for i := range values {
		values[i] = bytes.Repeat([]byte{byte(i)}, length)
	}
	return func(ctx context.Context, nodes []*runtime.Node, number int) error {
		name, decided := strconv.Itoa(number), make([]messages.ValueDecision, len(nodes))
		if err := parallel(len(nodes), func(i int) (err error) {
			decided[i], err = nodes[i].ProposeValue(ctx, name, values[i])
			return err
		}); err != nil {
			return err
		}
		for _, d := range decided[1:] {
			if !bytes.Equal(d.Value, decided[0].Value) {
				return fmt.Errorf("value agreement %s ended in different values", name)
			}
		}
		return nil
	}
}

func (b *bench) values(ctx context.Context, n int) error {
	for _, length := range []int{kib, mib} {
		if err := withCluster(n, func(c *committee) error {
			e := serial(c, agreeOnValues(n, length))
			e.most = max(1, keptPerBatch/(n*n*length))
			return b.rate(ctx, fmt.Sprintf("agreements on distinct values of %s, one at a time", size(float64(length))), c, e)
		}); err != nil {
			return err
		}
	}
	return nil
}

// rarity counts the value agreements that need a coin under the default schedule,
// when all processes propose at once and no mail is held back.
func (b *bench) rarity(ctx context.Context, n int) error {
	for _, silent := range slices.Compact([]int{0, messages.CommitteeOf(n).T}) {
		if err := withSilent(n, silent, func(c *committee) error {
			needed, rounds, err := countCoins(ctx, c.contender(1, agreeOnValues(n, kib)), b.Trials)
			if err != nil {
				return err
			}
			b.note(fmt.Sprintf("value agreements that start a coin, %d silent", silent), n, "**%d of %d**; %s coins in all",
				needed, b.Trials, figure(float64(rounds)/float64(len(c.nodes))))
			return nil
		}); err != nil {
			return err
		}
	}
	return nil
}

// countCoins returns in how many trials any node started a coin, and how many coin
// rounds all nodes started.
func countCoins(ctx context.Context, run contender, trials int) (needed int, rounds uint64, err error) {
	for range trials {
		out, err := run(ctx, 1)
		if err != nil {
			return 0, 0, err
		}
		if out.work.Coins > 0 {
			needed++
			rounds += out.work.Coins
		}
	}
	return needed, rounds, nil
}
