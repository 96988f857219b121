package api

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
)

// logName names the one log that a node serves. Every member must use the same.
const logName = "log"

// Log is the log that a node serves. It is opened when first needed, because that writes to
// the store, and so ties the store to a cluster file that may yet prove wrong.
type Log struct {
	node    *runtime.Node
	options []runtime.LogOption
	opened  atomic.Pointer[runtime.Log]
}

// NewLog returns a node's log. If an earlier run opened it, it takes the options at once.
func NewLog(ctx context.Context, node *runtime.Node, options ...runtime.LogOption) (*Log, error) {
	l := &Log{node: node, options: options}
	status, err := node.Status(ctx)
	if err == nil && len(status.Logs) > 0 {
		_, err = l.Open(ctx)
	}
	return l, err
}

// Open has the node take part in the log, unless it does already.
func (l *Log) Open(ctx context.Context) (*runtime.Log, error) {
	if log := l.opened.Load(); log != nil {
		return log, nil
	}
	log, err := l.node.OpenLog(ctx, logName, l.options...) // Doing so twice is harmless.
	if err != nil {
		return nil, fmt.Errorf("cannot open the log: %w", err)
	}
	l.opened.Store(log)
	return log, nil
}

// status describes the node, and apart from it the log, which is nil if it has failed. The
// log never ends, so it is left out of the open scopes.
func (l *Log) status(ctx context.Context) (node messages.Status, log *client.LogStatus, err error) {
	if l.opened.Load() == nil {
		log = &client.LogStatus{First: 1}
	}
	if node, err = l.node.Status(ctx); err != nil {
		return node, nil, err
	}
	node.Open = slices.DeleteFunc(node.Open, func(s messages.Scope) bool { return s.Kind == messages.KindLog })
	for _, s := range node.Logs {
		if s.Name == logName {
			log = &client.LogStatus{
				First: s.First, Last: s.Last, Waiting: s.Waiting, WaitingBytes: s.WaitingBytes,
				Behind: s.Behind, Members: s.Peers.With(node.Self),
			}
		}
	}
	return node, log, nil
}
