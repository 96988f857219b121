package era

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
	"github.com/shunbft/shun/runtime/member/internal/notary"
	"github.com/shunbft/shun/runtime/transport"
)

// snapshotVersion is the first byte of a member's snapshot. The member's own part follows, after
// its length in 4 bytes, big-endian. The rest is the application's.
const snapshotVersion = 1

const headerSize = 1 + 4

// machine is the member's own state machine, around the application's. Its own state is the tree.
type machine[R any] struct {
	notary      *notary.Notary
	application runtime.StateMachine[R] // nil if there is none
	cluster     transport.Cluster
	// applied, until the first Restore, is the member's own part of the snapshot that it is known to equal.
	applied []byte
}

// End takes a certificate, which has a leaf but is no command.
func (m *machine[R]) End(e messages.Entry) {
	e.Origin = m.cluster.ID(e.Origin)
	m.notary.Apply(e)
}

func (m *machine[R]) Apply(e messages.Entry) (result R) {
	e.Origin = m.cluster.ID(e.Origin)
	m.notary.Apply(e)
	if m.application == nil {
		return result
	}
	return m.application.Apply(e)
}

func (m *machine[R]) Snapshot(w io.Writer) error {
	own, err := m.notary.Snapshot()
	if err != nil {
		return err
	}
	if err := writeOwn(w, own); err != nil || m.application == nil {
		return err
	}
	return m.application.Snapshot(w)
}

func (m *machine[R]) Restore(r io.Reader) error {
	own, err := readOwn(r)
	if err != nil {
		return err
	}
	applied := m.applied
	if m.applied = nil; applied != nil && bytes.Equal(applied, own) {
		m.notary.NoteCheckpoint()
		return nil
	}
	if err := m.restoreApplication(r); err != nil {
		return err
	}
	return m.notary.Restore(own)
}

func (m *machine[R]) restoreApplication(r io.Reader) error {
	if m.application != nil {
		return m.application.Restore(r)
	}
	if n, _ := io.CopyN(io.Discard, r, 1); n > 0 {
		return errors.New("the snapshot has an application's state, but this member runs no state machine")
	}
	return nil
}

// Snapshot returns a member's snapshot of a tree and an application's state.
func Snapshot(tree *tiles.Edge, application []byte) []byte {
	var snapshot bytes.Buffer
	_ = writeOwn(&snapshot, tree.AppendTo(nil)) // A buffer takes all.
	return append(snapshot.Bytes(), application...)
}

func writeOwn(w io.Writer, own []byte) error {
	_, err := w.Write(append(binary.BigEndian.AppendUint32([]byte{snapshotVersion}, uint32(len(own))), own...))
	return err
}

// readOwn reads no further than the member's part.
func readOwn(r io.Reader) ([]byte, error) {
	var header [headerSize]byte
	if _, err := io.ReadFull(r, header[:]); err != nil {
		return nil, fmt.Errorf("the snapshot is not a member's: %w", err)
	}
	if header[0] != snapshotVersion {
		return nil, fmt.Errorf("the snapshot has version %d, but this program reads version %d", header[0], snapshotVersion)
	}
	size := int64(binary.BigEndian.Uint32(header[1:]))
	own, err := io.ReadAll(io.LimitReader(r, size))
	if err == nil && int64(len(own)) < size {
		err = fmt.Errorf("the snapshot is not a member's: %w", io.ErrUnexpectedEOF)
	}
	return own, err
}
