package member

import (
	"context"
	"errors"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/internal/proofs/copies"
	"github.com/shunbft/shun/runtime/journal"
	"github.com/shunbft/shun/runtime/member/internal/eras"
	"github.com/shunbft/shun/runtime/member/internal/folder"
	"github.com/shunbft/shun/runtime/member/internal/notary"
)

// CopyStopped is [client.Node.Copy] from the folder of a member that does not run. It fails with
// [ErrTemporary] if it does. The copy ends at the last head that the member stored: unsigned counts
// the entries after that, which are left out.
func CopyStopped(ctx context.Context, dir, clusterFile, to string, options client.CopyOptions) (unsigned uint64, err error) {
	trust, err := clusterfile.ReadTrust(clusterFile)
	if err != nil {
		return 0, err
	}
	err = readStopped(ctx, dir, func(source *notary.Stored) error {
		summary, err := copies.UpdateDir(ctx, to, trust, source, copies.Options(options))
		if last := summary.Head.Statement.Last(); err == nil && last < source.Last() {
			unsigned = uint64(source.Last() - last)
		}
		return err
	})
	return unsigned, err
}

func readStopped(ctx context.Context, dir string, use func(*notary.Stored) error) error {
	err := eras.ReadStopped(ctx, folder.Folder(dir), use)
	if errors.Is(err, journal.ErrLocked) {
		return mark(ErrTemporary, err)
	}
	return err
}
