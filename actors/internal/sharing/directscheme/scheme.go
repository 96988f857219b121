// Package directscheme puts the SVSS of package direct behind the seam of package sharing.
// It owns the records of one part's sharings: an actor and tuples for each, and the mail
// that waits on a hold.
package directscheme

import (
	"errors"

	"github.com/shunbft/shun/actors/internal/protocol/coin"
	"github.com/shunbft/shun/actors/internal/protocol/direct"
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/actors/internal/sharing"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Scheme is the direct SVSS.
type Scheme struct{}

// maxCoinSecret bounds a faulty dealer's secret in a coin. An honest one has four bytes.
const maxCoinSecret = 8

// Name implements [sharing.Scheme].
func (Scheme) Name() messages.SharingScheme { return messages.SharingDirect }

// Cost implements [sharing.Scheme]. In each sharing a process says up to t+1 CONFIRMs, an OPEN
// and its row, and in its own, G.
func (Scheme) Cost(c messages.Committee, maxSecret int) (statements, revealed uint64) {
	n, t := uint64(c.N), uint64(c.T)
	return n*(t+3) + 1, n*(t+1)*uint64(max(maxSecret, maxCoinSecret)) + 10*n
}

// Coin implements [sharing.Scheme].
func (Scheme) Coin() coin.Variant { return coin.FourBytes }

// Check implements [sharing.Scheme].
func (Scheme) Check(b *wire.Bundle) error {
	if len(b.Admits)+len(b.Acks)+len(b.Confirmers)+len(b.Monitors)+len(b.OKs)+len(b.Reveals) > 0 {
		return errors.New("it has a statement of the paper's sharing")
	}
	return nil
}

// Open implements [sharing.Scheme].
func (Scheme) Open(cfg sharing.Config, owner sharing.Owner) sharing.Sharings {
	if !cfg.Series {
		cfg.MaxSecret = maxCoinSecret
	}
	p := &part{cfg: cfg, owner: owner}
	p.filter = sharing.NewFilter(&p.cfg, nil)
	return p
}

// part is the scheme at work in one part.
type part struct {
	cfg    sharing.Config
	owner  sharing.Owner
	filter sharing.Filter
}

func (p *part) Filter() *sharing.Filter { return &p.filter }

func (p *part) New(id wire.Sharing, stage sharing.Stage) sharing.Sharing {
	r := &record{part: p, id: id, stage: stage}
	r.Init(p.cfg.Queue, r)
	r.Reserve(&r.input)
	return r
}

// find returns a sharing's record, or nil if it no longer matters.
func (p *part) find(id wire.Sharing) *record {
	r, _ := p.owner.Find(id).(*record)
	return r
}

// Route counts every statement but a reveal whoever made it: other processes may have
// completed on its word (A3).
func (p *part) Route(origin messages.ID, b *wire.Bundle) {
	for _, m := range b.Confirms {
		if r := p.find(m.Sharing); r.incomplete() {
			in := r.Pending()
			if r.gotGroup || m.Sharing.Dealer == p.cfg.Self { // others have no use for it yet
				in = r.News()
			}
			in.Confirms = append(in.Confirms, direct.Confirm{From: origin, Members: m.Members})
		}
	}
	for _, g := range b.Groups {
		if r := p.find(g.Sharing); r.incomplete() && !r.gotGroup {
			in := r.News()
			r.gotGroup, in.Groups = true, append(in.Groups, g.Partners)
		}
	}
	for _, id := range b.Opens {
		if r := p.find(id); r != nil && !r.Ended() {
			r.News().Opens |= messages.SetOf(origin)
		}
	}
	for _, m := range b.Rows {
		if r := p.find(m.Sharing); r != nil && instance.First(&r.revealed, origin) {
			r.takeReveal(direct.Letter{From: origin, Data: m.Row})
		}
	}
}
