package member

import (
	"context"
	"errors"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/eras"
	"github.com/shunbft/shun/runtime/member/internal/folder"
)

// Approve has the running member in a folder approve a next file, and returns once that is stored.
// The committee changes when n−t members have approved the same one. It may be called from any
// process that can read the folder's key, and fails with [ErrTemporary] if the member does not run.
// docs/eras.md says how a change goes on from there.
func Approve(ctx context.Context, dir string, file []byte) (client.Era, error) {
	return operateOn(ctx, dir, eras.Approve, file)
}

// Withdraw takes back an approval, unless the member has sent it to its peers by now.
func Withdraw(ctx context.Context, dir string, file []byte) (client.Era, error) {
	return operateOn(ctx, dir, eras.Withdraw, file)
}

// Standing says how the running member in a folder stands with the committee. It fails as [Approve] does.
func Standing(ctx context.Context, dir string) (client.Era, error) {
	return operate(ctx, dir, eras.Describe, nil)
}

// Standing says how the member stands with the committee.
func (m *Member) Standing() client.Era { return m.node.Standing() }

// Present returns the cluster file of the latest era that the member in a folder knows, and the
// hand-overs that lead to it. The member need not be running.
func Present(dir string) (file, handovers []byte, err error) {
	present, chain, err := eras.Present(folder.Folder(dir))
	if err != nil {
		return nil, nil, err
	}
	return present.Text(), chain.Text(), nil
}

func operateOn(ctx context.Context, dir string, order eras.Order, text []byte) (client.Era, error) {
	file, err := clusterfile.Parse("the next file", text)
	if err != nil {
		return client.Era{}, mark(messages.ErrInvalid, err)
	}
	return operate(ctx, dir, order, file.Text())
}

func operate(ctx context.Context, dir string, order eras.Order, file []byte) (client.Era, error) {
	standing, err := eras.Operate(ctx, folder.Folder(dir), order, file)
	if errors.Is(err, eras.ErrNotRunning) {
		err = mark(ErrTemporary, err)
	}
	return standing, err
}
