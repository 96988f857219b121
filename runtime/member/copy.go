package member

import (
	"context"
	"errors"
	"fmt"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/internal/proofs/copies"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/runtime/journal"
	"github.com/shunbft/shun/runtime/member/internal/era"
	"github.com/shunbft/shun/runtime/member/internal/folder"
	"github.com/shunbft/shun/runtime/member/internal/notary"
)

// CopyStopped is [client.Node.Copy] from the folder of a member that does not run. It fails with
// [ErrTemporary] if it does. The copy ends at the last head that the member stored: unsigned counts
// the entries after that, which are left out.
func CopyStopped(ctx context.Context, dir, to string, options client.CopyOptions) (unsigned uint64, err error) {
	f := folder.Folder(dir)
	setup, err := f.Load()
	if err != nil {
		return 0, err
	}
	if setup.Cluster.LogVersion < 2 {
		return 0, notes.ErrNoTree
	}
	// Only the store knows whether the member has a state machine.
	store, err := journal.Open(f.Path(folder.JournalFile), setup.Cluster.Identity(setup.Self))
	if errors.Is(err, journal.ErrOwner) {
		setup.Cluster.StateMachine = true
		store, err = journal.Open(f.Path(folder.JournalFile), setup.Cluster.Identity(setup.Self))
	}
	if errors.Is(err, journal.ErrLocked) {
		return 0, mark(ErrTemporary, err)
	} else if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, store.Close()) }()

	committee := setup.Cluster.Signers()
	err = era.ReadStored(ctx, era.Config{Cluster: setup.Cluster, Self: setup.Self, Journal: store}, func(log notary.StoredLog) error {
		source, err := notary.OpenStored(ctx, dir, committee, notes.Signer{ID: setup.Self, Key: setup.Key}, log)
		if err != nil {
			return fmt.Errorf("%s: %w", dir, err)
		}
		summary, err := copies.UpdateDir(ctx, to, notes.Trust{committee}, source, copies.Options(options))
		if last := summary.Head.Statement.Last(); err == nil && last < log.Status.Last {
			unsigned = uint64(log.Status.Last - last)
		}
		return errors.Join(err, source.Close())
	})
	return unsigned, err
}
