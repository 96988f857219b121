package eras

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/shunbft/shun/internal/local"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/journal"
	"github.com/shunbft/shun/runtime/member/internal/config"
	"github.com/shunbft/shun/runtime/member/internal/era"
	"github.com/shunbft/shun/runtime/member/internal/folder"
	"github.com/shunbft/shun/runtime/member/internal/notary"
)

// ReadStopped gives a function the log, over all eras, of a member that does not run.
func ReadStopped(ctx context.Context, f folder.Folder, use func(*notary.Stored) error) error {
	setup, err := f.Load()
	if err != nil {
		return err
	}
	// Only the store knows whether the member has a state machine.
	if err = readStopped(ctx, f, setup, use); errors.Is(err, journal.ErrOwner) {
		setup.Cluster.StateMachine = true
		err = readStopped(ctx, f, setup, use)
	}
	return err
}

func readStopped(ctx context.Context, f folder.Folder, setup folder.Setup, use func(*notary.Stored) error) (err error) {
	d, err := OpenDisk(f, setup)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, d.Close()) }()
	if d.rules.Begun() == 0 {
		return fmt.Errorf("%s is a newcomer's, and has no log yet", f)
	}
	t := d.terms(d.rules.Begun())
	if t.cluster.LogVersion < 2 {
		return notes.ErrNoTree
	}
	store, err := d.journal(t.number, t.cluster)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, store.release()) }()
	earlier := &shelf{disk: d, log: slog.New(slog.DiscardHandler), system: local.NewSystem(), volumes: map[uint64]*volume{}}
	earlier.cluster = func(era uint64) (config.Cluster, error) { return d.terms(era).cluster, nil }
	defer earlier.close()
	history, err := d.openHistory(earlier)
	if err != nil {
		return err
	}
	self, _ := t.cluster.Find(d.key())
	return era.ReadStored(ctx, era.Config{Cluster: t.cluster, Self: self, Journal: store, System: earlier.system}, func(log notary.StoredLog) error {
		own := log.Read
		log.Chain, log.Base, log.Status.First = d.rules.Chain(), t.from.Start, t.firstIn(history, log.Status.First)
		log.Read = func(ctx context.Context, from messages.Index) ([]messages.Entry, error) {
			if from > t.from.Last() {
				return own(ctx, from)
			}
			return history.Read(ctx, from, 0)
		}
		source, err := notary.OpenStored(ctx, string(f), notes.Signer{ID: t.cluster.ID(self), Key: setup.Key}, log)
		if err != nil {
			return fmt.Errorf("%s: %w", f, err)
		}
		return errors.Join(use(source), source.Close())
	})
}
