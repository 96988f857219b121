package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/shunbft/shun/messages"
)

const (
	defaultPatience = 10 * time.Second
	firstPause      = 20 * time.Millisecond
	longestPause    = 2 * time.Second
)

// retry tries one node after another, by their places. With oneRound, it gives up once each
// has failed without progress.
func (c *Cluster) retry(ctx context.Context, oneRound bool, try func(at int, patience time.Duration) (progress bool, err error)) error {
	n := len(c.Nodes)
	if n == 0 || c.Patience < 0 {
		return fmt.Errorf("%w: a cluster needs a node, and a patience that is not negative", messages.ErrInvalid)
	}
	var round []error // the last failure at each node, since the last progress
	at := int(c.current.Load())
	for failures, fruitless := 0, 0; ; {
		rounds, next, inTime := failures/n, (at+1)%n, ctx.Err() == nil
		progress, err := try(at, cmp.Or(c.Patience, defaultPatience)<<min(rounds, 3))
		if err == nil || final(err) {
			return err
		}
		if fruitless++; progress {
			failures, fruitless, rounds, round = 0, 0, 0, nil
		}
		round = append(round[max(0, len(round)-n+1):], fmt.Errorf("%s: %w", c.Nodes[at].Address, err))
		if refusals := agreed(round, n); refusals != nil && len(round) == n {
			return errors.Join(refusals...)
		}
		if oneRound && fruitless == n && ctx.Err() == nil {
			return errors.Join(round...)
		}
		if failures++; failures%n == 0 {
			pause(ctx, min(firstPause<<min(rounds, 10), longestPause))
		}
		// A deadline counts against the node, or callers with less time than the patience would never
		// leave a frozen one. Those that fail together move on by one node, not by one each.
		if ctx.Err() == nil || inTime && !progress && errors.Is(ctx.Err(), context.DeadlineExceeded) {
			c.current.CompareAndSwap(int64(at), int64(next))
		}
		if ctx.Err() != nil {
			return errors.Join(fmt.Errorf("%w; the last try: %w", ctx.Err(), err), errors.Join(agreed(round, n)...))
		}
		at = next
	}
}

// retryAppend is retry for entries. Once a try may have committed them, later refusals must not
// pass for the outcome, so the error matches [ErrNoAnswer] too.
func (c *Cluster) retryAppend(ctx context.Context, try func(ctx context.Context, at int) (accepted bool, err error)) error {
	var unsure string // the address of such a try
	err := c.retry(ctx, false, func(at int, patience time.Duration) (bool, error) {
		ctx, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		accepted, err := try(ctx, at)
		if accepted || !addsNothing(err) {
			unsure = c.Nodes[at].Address
		}
		return false, err
	})
	// The last two say as much themselves, and ErrNoAnswer would invite the repeat that they forbid.
	if err == nil || unsure == "" || isAny(err, ErrNoAnswer, messages.ErrExpired, messages.ErrOutcomeUnknown) {
		return err
	}
	return fmt.Errorf("%w; the try at %s may still be committed (%w)", err, unsure, ErrNoAnswer)
}

// addsNothing reports that a node has surely not taken an append.
func addsNothing(err error) bool {
	return isAny(err, messages.ErrInvalid, messages.ErrTooLarge, messages.ErrBusy, ErrUnauthorized, ErrForbidden, ErrWrongCluster, ErrLeft, errors.ErrUnsupported)
}

// agreed returns the refusals that stand for the answer of n nodes, if there are any.
func agreed(round []error, n int) []error {
	if len(round) == n && !slices.ContainsFunc(round, func(err error) bool { return !errors.Is(err, ErrLeft) }) {
		return round // While one may still be a member, it is worth waiting for.
	}
	refusals := slices.DeleteFunc(slices.Clone(round), mayPass)
	if len(refusals) == n {
		return refusals
	}
	if slices.ContainsFunc(round, func(err error) bool { return errors.Is(err, messages.ErrBusy) }) {
		return nil // That node is up, and may know better.
	}
	byCode := map[string][]error{}
	for _, err := range refusals {
		var code string // none for a certificate or token that the client itself refuses
		if refusal, ok := errors.AsType[*Error](err); ok {
			code = refusal.Code
		}
		if byCode[code] = append(byCode[code], err); len(byCode[code]) > n/2 {
			return byCode[code]
		}
	}
	return nil
}

// final reports that no node would take the request, or that to repeat it could make a second entry.
func final(err error) bool {
	return isAny(err, messages.ErrInvalid, messages.ErrTooLarge, messages.ErrExpired, messages.ErrOutcomeUnknown)
}

// mayPass reports that the same node may answer the same request later.
func mayPass(err error) bool {
	return isAny(err, ErrNoAnswer, ErrNotReady, messages.ErrBusy, messages.ErrClosed) && !untrusted(err)
}

func isAny(err error, causes ...error) bool {
	return slices.ContainsFunc(causes, func(cause error) bool { return errors.Is(err, cause) })
}

// pause is of a random length, so that clients that failed together do not return together.
func pause(ctx context.Context, most time.Duration) {
	select {
	case <-time.After(most/2 + rand.N(most/2)):
	case <-ctx.Done():
	}
}
