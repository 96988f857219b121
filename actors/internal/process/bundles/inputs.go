package bundles

import (
	"errors"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// The wire format lets part 0 of any epoch have inputs, and further bundles for them. It does not
// know the log's version, so the part's [Config.Sent] says whether it may.

var errInputs = errors.New("inputs have no place in this part")

// surplus reports whether a bundle's number is too high for a part with no inputs.
func (s *Streams) surplus(seq wire.Seq) bool {
	return seq > 1 && s.cfg.Sent == nil && s.cfg.Part.Carries(s.cfg.Kind)
}

// decode reads a bundle into the scratch space, which is empty after an error.
func (s *Streams) decode(origin messages.ID, payload []byte) (reach messages.Round, err error) {
	cfg := &s.cfg
	reach, err = cfg.Scratch.Decode(cfg.Committee, cfg.Kind, wire.Relay{Part: cfg.Part, Origin: origin, Payload: payload})
	switch {
	case err != nil:
	case cfg.Sent == nil && len(cfg.Scratch.Inputs) > 0:
		err = errInputs
	case cfg.Check != nil:
		err = cfg.Check(cfg.Scratch)
	}
	if err != nil {
		cfg.Scratch.Reset()
		return 0, err
	}
	return reach, nil
}

// sentBy passes on the inputs in an origin's SEND. A malformed bundle is reported if it is delivered.
func (s *Streams) sentBy(origin messages.ID, payload []byte) {
	if s.cfg.Sent != nil {
		_, _ = s.decode(origin, payload)
		s.cfg.Sent(origin, s.cfg.Scratch.Inputs)
		s.cfg.Scratch.Reset()
	}
}
