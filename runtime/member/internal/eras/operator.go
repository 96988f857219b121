package eras

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/internal/change"
	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/config"
	"github.com/shunbft/shun/runtime/member/internal/folder"
	"github.com/shunbft/shun/runtime/member/internal/port"
	"github.com/shunbft/shun/runtime/transport"
)

// Order is what an operator asks of a running member. It comes to the peers' port with the member's
// own key, which no API token can stand in for. The answer is a [client.Era] in JSON.
type Order byte

// The orders. The first two have a next file.
const (
	Approve  Order = 'A'
	Withdraw Order = 'W'
	Describe Order = 'D'
)

// reportWait is how long an approval waits for a member that is just beginning its era.
const reportWait = 5 * time.Second

func (n *Node[R]) operate(ctx context.Context, topic byte, text []byte) ([]byte, error) {
	if order := Order(topic); order == Approve || order == Withdraw {
		file, err := clusterfile.Parse("the next file", text)
		if err != nil {
			return nil, err
		}
		if order == Approve {
			err = n.approve(ctx, file)
		} else {
			err = n.decide(func(rules *change.Machine) error { return rules.Withdraw(file.Digest()) })
		}
		if err != nil {
			return nil, err
		}
	} else if order != Describe {
		return nil, errNoTopic
	}
	return json.Marshal(n.Standing())
}

// approve makes the next era's journal first. So n−t members have theirs before the era can end, and
// one that cannot make it refuses.
func (n *Node[R]) approve(ctx context.Context, file clusterfile.File) error {
	if err := n.awaitApprovable(ctx, file); err != nil {
		return err
	}
	done := make(chan error, 1)
	select {
	case n.expecting <- expectation{file.Era, done}:
	case <-ctx.Done():
		return ctx.Err()
	case <-n.life.Done():
		return messages.ErrClosed
	}
	if err := <-done; err != nil {
		return err
	}
	return n.decide(func(rules *change.Machine) error { return rules.Approve(file) })
}

func (n *Node[R]) awaitApprovable(ctx context.Context, file clusterfile.File) (refusal error) {
	ctx, cancel := context.WithTimeout(ctx, reportWait)
	defer cancel()
	for {
		k := n.known.Load()
		if err := n.consult(func(rules *change.Machine) { refusal = rules.CheckApproval(file) }); err != nil {
			return err
		}
		if !errors.Is(refusal, change.ErrNotReported) || n.await(ctx, k.stale) != nil {
			return refusal
		}
	}
}

// ErrNotRunning is wrapped by the error for a member that does not answer its operator.
var ErrNotRunning = errors.New("the member does not answer, so it may not be running")

// Operate gives an order to the member in a folder, from any process.
func Operate(ctx context.Context, f folder.Folder, order Order, file []byte) (standing client.Era, err error) {
	setup, rules, err := peek(f)
	if err != nil {
		return standing, err
	}
	asker, err := port.NewAsker(setup.Key)
	if err != nil {
		return standing, err
	}
	defer asker.Rest()
	// A member keeps the address that it started with, whatever a change has said since.
	for _, address := range slices.Compact([]config.Bind{listen(rules, setup), setup.Listen}) {
		var answer []byte
		answer, err = asker.Ask(ctx, transport.PublicKeyOf(setup.Key), string(address.Local()), append([]byte{byte(order)}, file...))
		if _, refused := errors.AsType[port.RefusalError](err); refused || ctx.Err() != nil {
			return standing, errors.Join(err, ctx.Err())
		} else if err == nil {
			return standing, json.Unmarshal(answer, &standing)
		}
	}
	return standing, fmt.Errorf("%w: %w", ErrNotRunning, err)
}

// Present returns the latest file that the member in a folder knows to be in force, and the hand-overs
// that it has. The member may be running.
func Present(f folder.Folder) (clusterfile.File, notes.Chain, error) {
	_, rules, err := peek(f)
	if err != nil {
		return clusterfile.File{}, notes.Chain{}, err
	}
	file, _ := rules.File(rules.Latest())
	if file.Era > 1 && file.Follows == nil {
		return file, notes.Chain{}, fmt.Errorf("%s has no file of the present era yet: ask a member", f)
	}
	return file, rules.Chain(), nil
}

func peek(f folder.Folder) (folder.Setup, *change.Machine, error) {
	setup, err := f.Load()
	if err != nil {
		return setup, nil, err
	}
	rules, _, err := readRules(f, setup)
	return setup, rules, err
}
