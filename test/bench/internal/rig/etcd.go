package rig

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"sync/atomic"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"

	"github.com/shunbft/shun/test/bench/internal/load"
)

// Etcd is a cluster of etcd. Its Target is one client, which goes round all members.
type Etcd struct {
	*Cluster
	all  *clientv3.Client
	keys atomic.Uint64
}

// StartEtcd starts etcd with its defaults, but for logging only errors.
func StartEtcd(ctx context.Context, cfg Config) (*Etcd, error) {
	e := new(Etcd)
	_, err := startRival(ctx, cfg, func(c *Cluster, routes []string) (err error) {
		e.Cluster = c
		var members, endpoints []string
		for i, route := range routes {
			members, endpoints = append(members, fmt.Sprintf("m%d=http://%s", i, route)), append(endpoints, c.apiAddress(i))
		}
		for i, route := range routes {
			name, api := fmt.Sprint("m", i), "http://"+endpoints[i]
			if err := c.spawn(ctx, i, "--name", name, "--data-dir", filepath.Join(c.dir, name),
				"--listen-peer-urls", "http://"+c.peerAddress(i), "--initial-advertise-peer-urls", "http://"+route,
				"--listen-client-urls", api, "--advertise-client-urls", api, "--initial-cluster", strings.Join(members, ","),
				"--log-level", "error"); err != nil {
				return err
			}
		}
		for _, endpoint := range endpoints { // or the client would leave one out until its next try
			if err := c.Await(ctx, func() error { _, err := get(ctx, load.Server{Address: endpoint}, "/health"); return err }); err != nil {
				return err
			}
		}
		e.all, err = e.dial(endpoints...)
		c.Target = e.through(e.all)
		return err
	})
	return e, err
}

func (e *Etcd) dial(endpoints ...string) (*clientv3.Client, error) {
	client, err := clientv3.New(clientv3.Config{Endpoints: endpoints, Logger: zap.NewNop()})
	if err == nil {
		e.clients = append(e.clients, client)
	}
	return client, err
}

// through puts each value under a new key, and several in one transaction. The keys rise, which
// suits etcd's B+tree best.
func (e *Etcd) through(client *clientv3.Client) load.Client {
	key := func() string { return string(binary.BigEndian.AppendUint64([]byte{'k'}, e.keys.Add(1))) }
	return load.Client{Nodes: 1, Write: func(ctx context.Context, _ int, values [][]byte) error {
		if len(values) == 1 {
			_, err := client.Put(ctx, key(), string(values[0]))
			return err
		}
		puts := make([]clientv3.Op, len(values))
		for i, value := range values {
			puts[i] = clientv3.OpPut(key(), string(value))
		}
		_, err := client.Txn(ctx).Then(puts...).Commit()
		return err
	}}
}

// Leader returns a client of the leader alone, so that no write is forwarded.
func (e *Etcd) Leader(ctx context.Context) (load.Client, error) {
	for _, endpoint := range e.all.Endpoints() {
		status, err := e.all.Status(ctx, endpoint)
		if err != nil {
			return load.Client{}, err
		}
		if status.Leader == status.Header.MemberId {
			client, err := e.dial(endpoint)
			return e.through(client), err
		}
	}
	return load.Client{}, errors.New("etcd has no leader")
}

// Count returns how many keys there are.
func (e *Etcd) Count(ctx context.Context) (int, error) {
	answer, err := e.all.Get(ctx, "k", clientv3.WithPrefix(), clientv3.WithCountOnly())
	if err != nil {
		return 0, err
	}
	return int(answer.Count), nil
}
