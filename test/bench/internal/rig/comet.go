package rig

import (
	"context"
	"encoding/base64"
	"fmt"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"github.com/shunbft/shun/test/bench/internal/load"
)

// cometSettings are the changes to CometBFT's defaults. They remove its pause between blocks,
// shorten those in its gossip, and let many clients wait for their commits.
var cometSettings = map[string]string{
	"timeout_commit": `"0s"`, "peer_gossip_sleep_duration": `"10ms"`, "flush_throttle_timeout": `"1ms"`,
	"max_subscription_clients": "4096", "max_open_connections": "4096", "log_level": `"error"`,
	"pex": "false", "addr_book_strict": "false", "allow_duplicate_ip": "true",
}

// cometCommitted matches a result whose check and execution both have code 0.
var cometCommitted = regexp.MustCompile(`"check_tx":\{"code":0,.*"tx_result":\{"code":0,`)

// StartComet starts CometBFT 1.0 with its built-in kvstore. A write is a broadcast_tx_commit.
func StartComet(ctx context.Context, cfg Config) (*Cluster, error) {
	target := load.Target{
		Request: func(path, body []byte, number uint64, value []byte) ([]byte, []byte) {
			tx := append(append(strconv.AppendUint(nil, number, 10), '='), value...)
			body = append(body, `{"jsonrpc":"2.0","id":1,"method":"broadcast_tx_commit","params":{"tx":"`...)
			return append(path, '/'), append(base64.StdEncoding.AppendEncode(body, tx), `"}}`...)
		},
		Committed: cometCommitted.Match,
	}
	return startRival(ctx, cfg, func(c *Cluster, routes []string) error {
		for i := range c.N {
			target.Servers = append(target.Servers, load.Server{Address: c.apiAddress(i)})
		}
		c.Target = target
		home := func(i int) string { return filepath.Join(c.dir, fmt.Sprint("node", i)) }
		if _, err := c.tool(ctx, "testnet", "--home", filepath.Join(c.dir, "tool"), "--v", strconv.Itoa(c.N), "--o", c.dir, "--populate-persistent-peers=false"); err != nil {
			return err
		}
		var peers []string // each node dials those before it, so no two dial each other
		for i, route := range routes {
			if err := edit(filepath.Join(home(i), "config", "config.toml"), configureComet); err != nil {
				return err
			}
			id, err := c.tool(ctx, "show-node-id", "--home", home(i))
			if err != nil {
				return err
			}
			if err := c.spawn(ctx, i, "start", "--home", home(i), "--proxy_app", "kvstore", "--p2p.laddr", "tcp://"+c.peerAddress(i),
				"--rpc.laddr", "tcp://"+c.apiAddress(i), "--p2p.persistent_peers", strings.Join(peers, ",")); err != nil {
				return err
			}
			if err := c.Await(ctx, func() error { _, err := get(ctx, target.Servers[i], "/health"); return err }); err != nil {
				return err
			}
			peers = append(peers, id+"@"+route)
		}
		return nil
	})
}

func configureComet(text string) (string, error) {
	for key, value := range cometSettings {
		line := regexp.MustCompile(`(?m)^` + key + ` = .*$`)
		if !line.MatchString(text) {
			return "", fmt.Errorf("it has no %s: this is not CometBFT 1.0", key)
		}
		text = line.ReplaceAllLiteralString(text, key+" = "+value)
	}
	return text, nil
}
