package rig

import (
	"context"
	"errors"
	"slices"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/test/bench/internal/load"
)

// Clients returns the log through a [client.Cluster] for each of the first few nodes, which begins
// at that node. So each entry has a random key.
func (s *Shun) Clients(nodes int) load.Client {
	var all []client.Node
	for i := range nodes {
		all = append(all, s.Node(i))
	}
	clusters := make([]client.Cluster, nodes)
	for i := range clusters {
		clusters[i].Nodes = slices.Concat(all[i:], all[:i])
	}
	return load.Client{Nodes: nodes, Write: func(ctx context.Context, node int, values [][]byte) error {
		if len(values) == 1 {
			_, err := clusters[node].Append(ctx, "", values[0])
			return err
		}
		return failureOf(clusters[node].AppendAll(ctx, itemsOf(values)))
	}}
}

// Batches returns the log through [client.Node.AppendAll], with no keys.
func (s *Shun) Batches(nodes int) load.Client {
	return load.Client{Nodes: nodes, Write: func(ctx context.Context, node int, values [][]byte) error {
		return failureOf(s.Node(node).AppendAll(ctx, itemsOf(values)))
	}}
}

func itemsOf(values [][]byte) []messages.Item {
	items := make([]messages.Item, len(values))
	for i, value := range values {
		items[i].Value = value
	}
	return items
}

func failureOf(outcomes []messages.Outcome, err error) error {
	for _, o := range outcomes {
		if o.Err != nil {
			return o.Err
		}
	}
	return err
}

// Count returns how many entries there are, once every running node has them all. It learns that
// from the index of one more, and leaves those out.
func (s *Shun) Count(ctx context.Context) (int, error) {
	index, err := s.Node(0).Append(ctx, "", nil)
	for i, p := range s.processes {
		if p != nil && err == nil {
			err = s.AwaitMetric(ctx, i, "shun_log_last_index", float64(index))
		}
	}
	s.probes++
	return int(index) - s.probes, err
}

// CheckTree fails unless the log has a tree, and a signed head.
func (s *Shun) CheckTree(ctx context.Context) error {
	_, err := get(ctx, s.servers[0], "/v1/tlog/checkpoint?index=1")
	if err != nil {
		return errors.Join(errors.New("the log has no tree"), err)
	}
	return nil
}
