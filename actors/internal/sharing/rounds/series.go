package rounds

import (
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/actors/internal/sharing"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Listener hears what comes of a series.
type Listener interface {
	Completed(wire.Sharing)
	// Opened says that t+1 processes have asked to reconstruct a sharing.
	Opened(wire.Sharing)
	Reconstructed(id wire.Sharing, secret []byte, valid bool)
	Sure(id wire.Sharing, secret []byte)
}

// Series is sharings that callers deal and open one by one. Its round r holds each
// dealer's r-th.
type Series struct {
	sharing.Sharings
	cfg      Config
	listener Listener
	rounds   map[messages.Round]*slots
	opens    map[wire.Sharing]messages.Set
	stopped  bool
}

// NewSeries returns a series in which nothing has been dealt.
func NewSeries(cfg Config, listener Listener) *Series {
	cfg.Series = true
	s := &Series{cfg: cfg, listener: listener, rounds: map[messages.Round]*slots{}, opens: map[wire.Sharing]messages.Set{}}
	s.Sharings = cfg.Scheme.Open(cfg.Config, s)
	return s
}

// Deal starts this process's sharing of a round.
func (s *Series) Deal(number messages.Round, secret []byte) {
	if own := s.Find(wire.Sharing{Round: number, Dealer: s.cfg.Self}); own != nil {
		own.Deal(secret)
	}
}

// Complete reports whether a sharing is complete here.
func (s *Series) Complete(id wire.Sharing) bool {
	r := s.rounds[id.Round]
	return r != nil && r.complete.Has(id.Dealer)
}

// Find implements [Rounds] and [sharing.Owner].
func (s *Series) Find(id wire.Sharing) sharing.Sharing {
	r := s.rounds[id.Round]
	if s.stopped && (r == nil || r.sharings[id.Dealer-1] == nil) {
		return nil
	}
	if r == nil {
		if !s.cfg.admits(id.Round) {
			return nil
		}
		r = new(newSlots(s.cfg.Committee))
		s.rounds[id.Round] = r
	}
	return r.find(s.Sharings, id, sharing.Started)
}

// Route implements [Rounds]. It counts OPENs for when the actors have stopped: the horizon must
// keep up with the peers', or a liar could put its lie behind a bundle that is paused only here.
func (s *Series) Route(origin messages.ID, b *wire.Bundle) {
	for _, id := range b.Opens {
		opens := s.opens[id]
		if instance.First(&opens, origin) && opens.Len() == s.cfg.Committee.T+1 && s.stopped {
			s.listener.Opened(id)
		}
		s.opens[id] = opens
	}
	s.Sharings.Route(origin, b)
}

// Stop implements [Rounds].
func (s *Series) Stop() {
	s.stopped = true
	for _, r := range s.rounds { // stopping an actor has no output, so any order will do
		r.each(sharing.Sharing.Stop)
	}
}

// Completed implements [sharing.Owner].
func (s *Series) Completed(id wire.Sharing) {
	probe.Emit(s.cfg.Tracer, probe.Completed{Sharing: id})
	s.rounds[id.Round].complete |= messages.SetOf(id.Dealer)
	s.listener.Completed(id)
}

// Opened implements [sharing.Owner].
func (s *Series) Opened(id wire.Sharing) { s.listener.Opened(id) }

// Reconstructed implements [sharing.Owner].
func (s *Series) Reconstructed(id wire.Sharing, secret []byte, valid bool) {
	probe.Emit(s.cfg.Tracer, probe.Reconstructed{Sharing: id, Valid: valid, Secret: secret})
	s.listener.Reconstructed(id, secret, valid)
}

// Sure implements [sharing.Owner].
func (s *Series) Sure(id wire.Sharing, secret []byte) {
	probe.Emit(s.cfg.Tracer, probe.Sure{Sharing: id, Secret: secret})
	s.listener.Sure(id, secret)
}

// Finished implements [sharing.Owner].
func (s *Series) Finished(id wire.Sharing) { s.rounds[id.Round].finish(id.Dealer) }
