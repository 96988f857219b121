package rig

import (
	"context"
	"path/filepath"

	"github.com/shunbft/shun/client"
)

// Node returns a client of a node.
func (s *Shun) Node(i int) client.Node {
	return client.Node{Address: s.servers[i].Address, Token: s.servers[i].Token}
}

// Copy makes a copy of the first node's log, under a name.
func (s *Shun) Copy(ctx context.Context, name string) error {
	_, err := s.tool(ctx, "copy", "--dir", s.file(0, ""), filepath.Join(s.dir, name))
	return err
}

// Verify checks that copy.
func (s *Shun) Verify(ctx context.Context, name string) error {
	_, err := s.tool(ctx, "verify", "--cluster", s.file(0, "cluster.toml"), filepath.Join(s.dir, name))
	return err
}
