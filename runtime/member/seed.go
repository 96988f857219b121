package member

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/internal/proofs/copies"
	"github.com/shunbft/shun/internal/proofs/files"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
	"github.com/shunbft/shun/runtime/member/internal/era"
	"github.com/shunbft/shun/runtime/member/internal/eras"
	"github.com/shunbft/shun/runtime/member/internal/folder"
)

// openSeed opens what [Recover] has made. That it is missing or wrong stops a member only while the log
// has yet to be made: afterwards, it can wait for its peers' history.
func openSeed[R any](ctx context.Context, m *Member, f folder.Folder, file clusterfile.File, machine runtime.StateMachine[R]) eras.Seed {
	refuse := func(cause error) error {
		return fmt.Errorf("%s must hold the data that recover made with this cluster file: %w", f.Path(folder.RecoveredDir), cause)
	}
	data, err := m.openPinned(f, file.Recovers)
	if err != nil {
		return eras.Seed{Checkpoint: func() (messages.Checkpoint, error) { return messages.Checkpoint{}, refuse(err) }}
	}
	first := file.Recovers.First
	return eras.Seed{History: pages{data.Source()}, First: first, Checkpoint: func() (messages.Checkpoint, error) {
		ctx := context.WithoutCancel(ctx)
		for _, err := range data.Entries(ctx, 0) {
			if err != nil {
				return messages.Checkpoint{}, refuse(err)
			}
		}
		tree, err := data.Edge()
		if err != nil {
			return messages.Checkpoint{}, err
		}
		state, err := finalState(ctx, data, first, machine)
		return messages.Checkpoint{Index: data.Head.Statement.Last(), Snapshot: era.Snapshot(tree, state)}, err
	}}
}

func (m *Member) openPinned(f folder.Folder, pin notes.Pin) (*copies.Copy, error) {
	if pin == (notes.Pin{}) {
		return nil, errors.New("the file pins none")
	}
	disk, err := files.Open(f.Path(folder.RecoveredDir), 0)
	if err != nil {
		return nil, err
	}
	m.opened = append(m.opened, disk)
	return copies.OpenPinned(disk, pin)
}

// finalState takes a machine from the pinned checkpoint to the last entry, and returns its snapshot.
func finalState[R any](ctx context.Context, data *copies.Copy, first messages.Index, machine runtime.StateMachine[R]) ([]byte, error) {
	next := messages.Index(1)
	switch {
	case machine == nil && data.State != nil:
		return nil, errors.New("the recovered log has an application's state machine: run this member with that application's program")
	case machine == nil:
		return nil, nil
	case data.State != nil:
		checkpoint, err := data.Checkpoint()
		if err != nil {
			return nil, err
		}
		state, err := era.Application(checkpoint.Snapshot)
		if err == nil {
			err = machine.Restore(state)
		}
		if err != nil {
			return nil, fmt.Errorf("cannot restore the recovered checkpoint: %w", err)
		}
		next = checkpoint.Index + 1
	}
	if first > next {
		return nil, fmt.Errorf("the state machine needs the entries from %d on, and the recovered ones begin with %d", next, first)
	}
	latest, ended := data.Chain.Last(), messages.Index(0)
	for _, h := range data.Chain.Handovers {
		ended = h.Statement.Last
	}
	for e, err := range data.Entries(ctx, next) {
		if err != nil {
			return nil, err
		}
		// The log may have been lost between a certificate and its hand-over. Nothing here says whether
		// that one opened a batch, as an honest member's does.
		if !data.Chain.IsCertificate(e.Index) && (e.Index <= ended || !latest.IsCertificate(e.Value)) {
			machine.Apply(e)
		}
	}
	var state bytes.Buffer
	err := machine.Snapshot(&state)
	return state.Bytes(), err
}

// pages is a copy as a source of history.
type pages struct{ copies.Source }

func (p pages) Page(ctx context.Context, from messages.Index, limit int) (page []messages.Entry, err error) {
	for e, err := range p.Entries(ctx, from, from+messages.Index(limit)-1) {
		if err != nil {
			return nil, err
		}
		if page = append(page, e); len(page) == limit {
			break
		}
	}
	return page, nil
}
