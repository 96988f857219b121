package rig

import (
	"context"
	"fmt"
	"os/exec"
	"path"
	"path/filepath"
	"strings"
)

// BuildNode builds cluster-node in a directory, from the source that this module is tied to.
func BuildNode(ctx context.Context, dir string) (string, error) {
	return build(ctx, "cmd/cluster-node", dir)
}

// BuildEtcd builds etcd's server in a directory. The first time, that fetches its modules.
func BuildEtcd(ctx context.Context, dir string) (string, error) {
	return build(ctx, "test/bench/etcd", dir)
}

func build(ctx context.Context, source, dir string) (string, error) {
	root, err := exec.CommandContext(ctx, "go", "list", "-m", "-f", "{{.Dir}}", "github.com/shunbft/shun").Output()
	if err != nil {
		return "", fmt.Errorf("cannot find %s, so run this in test/bench, or give --node and --etcd: %w", source, err)
	}
	program := filepath.Join(dir, path.Base(source))
	cmd := exec.CommandContext(ctx, "go", "-C", filepath.Join(strings.TrimSpace(string(root)), source), "build", "-buildvcs=false", "-o", program)
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building %s: %w: %s", source, err, out)
	}
	return program, nil
}
