package named

import (
	"bytes"
	"fmt"
	"math"
	"slices"

	"github.com/shunbft/shun/actors/internal/process/bundles"
	"github.com/shunbft/shun/actors/internal/scopes/kinds"
	"github.com/shunbft/shun/actors/internal/scopes/parts"
	"github.com/shunbft/shun/actors/internal/sharing/rounds"
	"github.com/shunbft/shun/internal/local"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// sharings is a series of secret sharings, by any dealers. It lasts until it is closed.
type sharings struct {
	kinds.Base
	kinds.PlainRole
	dealt     messages.Round
	hasResult bool
	openings  map[wire.Sharing]*opening
	deferred  []wire.Sharing // OPENs for sharings that are still past the horizon
}

type opening struct {
	asked, done, valid bool
	secret, sure       []byte
}

// NewSharings returns a series of sharings.
func NewSharings(b kinds.Base) kinds.Kind { return &sharings{Base: b} }

func (*sharings) Names(request messages.Request) (string, bool) {
	switch m := request.(type) {
	case messages.Share:
		return m.Series, true
	case messages.Reconstruct:
		return m.Sharing.Series, true
	case messages.ReconstructSure:
		return m.Sharing.Series, true
	}
	return "", false
}

func (s *sharings) Check(request messages.Request) error {
	switch m := request.(type) {
	case messages.Share:
		return s.CheckCost("secret", len(m.Secret), messages.MaxSecret, func(c messages.Committee, size int) local.Cost {
			return local.Sharing(s.Scheme.Name(), c, size)
		})
	case messages.ReconstructSure:
		if s.Scheme.Name() != messages.SharingDirect {
			return fmt.Errorf("%w: only the direct sharing has sure secrets, and this committee uses the %v sharing", messages.ErrInvalid, s.Scheme.Name())
		}
		return s.Check(messages.Reconstruct(m))
	case messages.Reconstruct:
		if m.Sharing.Index < 1 || m.Sharing.Index > math.MaxInt32 {
			return fmt.Errorf("%w: there is no sharing %d; they count from 1", messages.ErrInvalid, m.Sharing.Index)
		}
		return s.Committee.Check(m.Sharing.Dealer)
	}
	return s.Undecidable(request)
}

// Admission needs only one peer, since a sharing must work for a lone caller.
func (*sharings) Admission() kinds.Admission { return kinds.BySponsor }

func (*sharings) Horizon() messages.Round { return messages.MaxUnopened }

func (s *sharings) Open(cfg parts.Config, host kinds.Host) {
	s.Init(cfg, host, func(*parts.Part) parts.Role { return s })
}

func (s *sharings) series() *rounds.Series { return s.Main().Rounds().(*rounds.Series) }

func (s *sharings) Serve(request messages.Request) (kinds.Poll, error) {
	switch m := request.(type) {
	case messages.Share:
		return s.share(m.Secret)
	case messages.ReconstructSure:
		o := s.askToOpen(m.Sharing)
		return func() (messages.Reply, bool) {
			return messages.Secret{Sharing: m.Sharing, Valid: true, Bytes: o.sure}, o.sure != nil
		}, nil
	}
	name := request.(messages.Reconstruct).Sharing
	o := s.askToOpen(name)
	return func() (messages.Reply, bool) {
		return messages.Secret{Sharing: name, Valid: o.valid, Bytes: o.secret}, o.done
	}, nil
}

func (s *sharings) askToOpen(name messages.Sharing) *opening {
	id := wire.Sharing{Round: name.Index, Dealer: name.Dealer}
	o := s.opening(id)
	if !o.asked && !o.done {
		s.Host.Perform(kinds.Action{Op: kinds.OpOpen, Sharing: id})
	}
	return o
}

func (s *sharings) share(secret []byte) (kinds.Poll, error) {
	if s.dealt >= s.Main().Horizon() {
		return nil, fmt.Errorf("%w: %v has %d unopened sharings; reconstruct some, or use another series",
			messages.ErrBusy, s.ID, messages.MaxUnopened)
	}
	s.Host.Perform(kinds.Action{Op: kinds.OpShare, Data: bytes.Clone(secret)})
	id := wire.Sharing{Round: s.dealt, Dealer: s.Self}
	return func() (messages.Reply, bool) {
		return messages.Sharing{Series: s.ID.Name, Dealer: id.Dealer, Index: id.Round}, s.series().Complete(id)
	}, nil
}

func (*sharings) Series() bool { return true }

func (s *sharings) Close() bool { return s.CloseSeries(s.hasResult) }

func (s *sharings) Perform(act kinds.Action) {
	switch act.Op {
	case kinds.OpShare:
		s.dealt++
		s.series().Deal(s.dealt, act.Data)
	case kinds.OpClose:
		s.openings, s.deferred = nil, nil
		s.Main().Close()
	default:
		s.opening(act.Sharing).asked = true
		s.deferred = append(s.deferred, act.Sharing)
		s.sayOpens(s.Main().Horizon())
	}
}

func (s *sharings) opening(id wire.Sharing) *opening {
	if s.openings == nil {
		s.openings = map[wire.Sharing]*opening{}
	}
	if s.openings[id] == nil {
		s.openings[id] = new(opening)
	}
	return s.openings[id]
}

// sayOpens broadcasts the OPENs (A6) that are within a horizon.
func (s *sharings) sayOpens(horizon messages.Round) {
	say := s.Main().Statements()
	s.deferred = slices.DeleteFunc(s.deferred, func(id wire.Sharing) bool {
		if id.Round <= horizon {
			say.Opens = append(say.Opens, id)
		}
		return id.Round <= horizon
	})
}

func (s *sharings) Bounds() bundles.Bounds {
	return bundles.Bounds{Horizon: s.Horizon(), Manual: true, Allowance: s.RoundBounds().Allowance}
}

func (s *sharings) Rounds(cfg rounds.Config) rounds.Rounds { return rounds.NewSeries(cfg, s) }

func (s *sharings) Completed(wire.Sharing) { s.Host.Progress() }

// Opened makes room for one more sharing by each dealer. Only this moves the horizon: it
// takes an honest caller, whereas a faulty dealer can get honest processes to speak of
// any sharing it likes.
func (s *sharings) Opened(wire.Sharing) {
	s.sayOpens(s.Main().Horizon() + 1)
	s.Main().Extend()
}

func (s *sharings) Reconstructed(id wire.Sharing, secret []byte, valid bool) {
	o := s.opening(id)
	o.done, o.valid, o.secret, s.hasResult = true, valid, secret, true
	s.Host.Progress()
}

func (s *sharings) Sure(id wire.Sharing, secret []byte) {
	s.opening(id).sure, s.hasResult = secret, true
	s.Host.Progress()
}
