package change

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"

	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/internal/proofs/notes"
)

const storedHeader = "shun eras 1\n"

// stored is what outlives a crash.
type stored struct {
	steps []step
	// approvals are of the latest era.
	approvals       []approval
	begun, reported uint64
	// left says that a leaver has been told that it may stop.
	left bool
}

// Unsaved returns all that [New] needs, if that has changed since the last call, and otherwise nil.
func (m *Machine) Unsaved() []byte {
	if !m.unsaved {
		return nil
	}
	m.unsaved = false
	return m.encode()
}

func appendBool(data []byte, b bool) []byte {
	if b {
		return append(data, 1)
	}
	return append(data, 0)
}

func (s stored) encode() []byte {
	data := appendBool(codec.AppendUint(codec.AppendUint([]byte(storedHeader), s.begun), s.reported), s.left)
	raws := make([]rawStep, len(s.steps))
	for i, step := range s.steps {
		raws[i] = step.raw()
	}
	data = appendSteps(data, raws)
	for _, a := range s.approvals {
		data = appendBool(codec.AppendBytes(data, a.file.Text()), a.released)
	}
	sum := sha256.Sum256(data)
	return append(data, sum[:]...)
}

func (s *stored) decode(data []byte) error {
	body := data[:max(len(data)-sha256.Size, 0)]
	if sum := sha256.Sum256(body); !bytes.HasPrefix(body, []byte(storedHeader)) || !bytes.Equal(sum[:], data[len(body):]) {
		return errors.New("the record of the eras is damaged, or of a later version")
	}
	r := codec.NewReader(body[len(storedHeader):])
	s.begun, s.reported, s.left = r.Uint(), r.Uint(), r.Byte() == 1
	for _, raw := range readSteps(&r, uint64(len(body))) {
		step, err := raw.reopen()
		if err != nil {
			return fmt.Errorf("the record of the eras has a bad step: %w", err)
		}
		s.steps = append(s.steps, step)
	}
	for r.More() {
		file, err := clusterfile.Parse("an approved file", r.Bytes("a file", notes.MaxFile))
		if err != nil {
			return err
		}
		s.approvals = append(s.approvals, approval{proposal: propose(file), released: r.Byte() == 1})
	}
	return r.Err()
}
