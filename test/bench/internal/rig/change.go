package rig

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/test/bench/internal/load"
)

// Propose makes the next file, with the same members or with one more, which it starts. It
// returns the function that has the change made, and waits until every node has the history.
func (s *Shun) Propose(ctx context.Context, join bool) (change func() error, err error) {
	status, err := s.Node(0).Status(ctx)
	if err != nil {
		return nil, err
	}
	members, next := len(s.processes), filepath.Join(s.dir, "next.toml")
	args := []string{"members", "--dir", s.file(0, ""), "--next"}
	if join {
		if err := s.keygen(ctx, members); err != nil {
			return nil, err
		}
		args, next = append(args, "--add", s.file(members, "node.entry")), s.file(members, "cluster.toml")
	}
	text, err := s.command(ctx, args...).Output()
	if err != nil {
		return nil, fmt.Errorf("cannot make the next file: %w", err)
	}
	if err := os.WriteFile(next, text, 0o600); err != nil {
		return nil, err
	}
	if join {
		if err := s.Start(ctx, members); err != nil {
			return nil, err
		}
		if err := s.AwaitMetric(ctx, members, "shun_era", 1); err != nil {
			return nil, err
		}
	}
	return func() error {
		for i := range messages.CommitteeOf(members).Quorum() {
			if _, err := s.tool(ctx, "approve", "--dir", s.file(i, ""), next); err != nil {
				return err
			}
		}
		return s.awaitEra(ctx, status.Era.Era+1)
	}, nil
}

func (s *Shun) keygen(ctx context.Context, i int) error {
	port, err := freePorts(2)
	if err != nil {
		return err
	}
	if _, err := s.tool(ctx, "keygen", "--dir", s.file(i, ""), "--id", strconv.Itoa(i+1), "--address", address(port), "--api", address(port+1)); err != nil {
		return err
	}
	token, err := os.ReadFile(s.file(i, "api.token"))
	s.servers = append(s.servers, load.Server{Address: address(port + 1), Token: strings.TrimSpace(string(token))})
	s.processes = append(s.processes, nil)
	return err
}

func (s *Shun) awaitEra(ctx context.Context, era uint64) error {
	return s.Await(ctx, func() error {
		for i := range s.processes {
			status, err := s.Node(i).Status(ctx)
			if err != nil {
				return err
			} else if e := status.Era; e.Era < era || !e.Reported {
				return fmt.Errorf("node %d is in era %d, and waits %s", i+1, e.Era, e.Waits)
			}
		}
		return nil
	})
}
