// Package paperscheme puts the paper's SVSS behind the seam of package sharing. It owns
// the records of one part's sharings and of their n² MW-SVSS sessions: an actor and tuples
// for each, and the mail that waits on a hold.
package paperscheme

import (
	"errors"
	"slices"

	"github.com/shunbft/shun/actors/internal/protocol/coin"
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/actors/internal/protocol/mwsvss"
	"github.com/shunbft/shun/actors/internal/protocol/svss"
	"github.com/shunbft/shun/actors/internal/sharing"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Scheme is the paper's SVSS.
type Scheme struct{}

// Cost implements [sharing.Scheme]. A process reveals for every monitor of every session.
func (Scheme) Cost(c messages.Committee, maxSecret int) (statements, revealed uint64) {
	n := uint64(c.N)
	return 4*n*n*n + 2*n*n + 2*n, n * n * n * n * 2 * uint64(maxSecret)
}

// Name implements [sharing.Scheme].
func (Scheme) Name() messages.SharingScheme { return messages.SharingPaper }

// Coin implements [sharing.Scheme].
func (Scheme) Coin() coin.Variant { return coin.NBytes }

// Check implements [sharing.Scheme]. A program that has no direct sharing cannot decode those
// statements, and all must agree on which bundles count.
func (Scheme) Check(b *wire.Bundle) error {
	if len(b.Confirms)+len(b.Rows) > 0 {
		return errors.New("it has a statement of the direct sharing")
	}
	return nil
}

// Open implements [sharing.Scheme].
func (Scheme) Open(cfg sharing.Config, owner sharing.Owner) sharing.Sharings {
	p := &part{cfg: cfg, owner: owner}
	p.filter = sharing.NewFilter(&p.cfg, p.wakeRows)
	return p
}

// part is the scheme at work in one part.
type part struct {
	cfg    sharing.Config
	owner  sharing.Owner
	filter sharing.Filter

	rowsWaiting []*record // those whose dealer's rows wait on a hold
	recent      *record   // spares most look-ups
}

func (p *part) Filter() *sharing.Filter { return &p.filter }

func (p *part) New(id wire.Sharing, stage sharing.Stage) sharing.Sharing {
	n := p.cfg.Committee.N
	r := &record{part: p, id: id, started: stage >= sharing.Started, wanted: stage == sharing.Wanted, sessions: make([]*session, n*n)}
	r.Init(p.cfg.Queue, r)
	return r
}

// find returns a sharing's record, or nil if it no longer matters.
func (p *part) find(id wire.Sharing) *record {
	if p.recent == nil || p.recent.id != id {
		p.recent, _ = p.owner.Find(id).(*record)
	}
	return p.recent
}

func (p *part) session(id wire.Session) *session {
	if r := p.find(id.Sharing); r != nil {
		return r.session(svss.Pair{Dealer: id.Dealer, Moderator: id.Moderator})
	}
	return nil
}

// Route counts every statement but a reveal whoever made it: other processes may have
// completed on its word (A3).
func (p *part) Route(origin messages.ID, b *wire.Bundle) {
	for _, g := range b.Groups {
		if r := p.find(g.Sharing); r != nil && !r.Ended() {
			in := r.News()
			in.Groups = append(in.Groups, g.Partners)
		}
	}
	for _, id := range b.Opens {
		if r := p.find(id); r != nil && !r.Ended() {
			r.News().Opens |= messages.SetOf(origin)
		}
	}
	for _, m := range b.Admits {
		if s := p.session(m.Session); s.incomplete() {
			s.newsOf(mwsvss.Acks).Admitted |= m.Members
		}
	}
	for _, id := range b.Acks {
		if s := p.session(id); s.incomplete() {
			s.newsOf(mwsvss.Acks).Acks |= messages.SetOf(origin)
		}
	}
	for _, m := range b.Confirmers {
		if s := p.session(m.Session); s.incomplete() {
			in := s.newsOf(mwsvss.Vouchers)
			in.Confirmers = append(in.Confirmers, mwsvss.Confirmers{Monitor: origin, Members: m.Members})
		}
	}
	for _, m := range b.Monitors {
		if s := p.session(m.Session); s.incomplete() {
			in := s.newsOf(mwsvss.Vouchers)
			in.Monitors = append(in.Monitors, m.Members)
		}
	}
	for _, id := range b.OKs {
		if s := p.session(id); s.incomplete() {
			s.News().OK = true
		}
	}
	for _, r := range b.Reveals {
		if s := p.session(r.Session); s != nil && instance.First(&s.revealed, origin) {
			s.takeReveal(origin, r)
		}
	}
}

// wakeRows moves the sharings whose rows waited on their dealer.
func (p *part) wakeRows(k messages.ID) {
	p.rowsWaiting = slices.DeleteFunc(p.rowsWaiting, func(r *record) bool {
		if !r.Ended() && r.id.Dealer == k {
			r.News()
		}
		return r.Ended() || r.id.Dealer == k
	})
}

// finish lets go of a sharing that is reconstructed and owed nothing.
func (p *part) finish(r *record) {
	p.recent = nil
	p.filter.DropEnded()
	p.rowsWaiting = slices.DeleteFunc(p.rowsWaiting, (*record).Ended)
	p.owner.Finished(r.id)
}
