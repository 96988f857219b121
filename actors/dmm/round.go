package dmm

import (
	"slices"

	"github.com/shunbft/shun/actors/internal/coin"
	"github.com/shunbft/shun/actors/internal/instance"
	"github.com/shunbft/shun/internal/local"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// round holds one sharing by each dealer, and the coin that is made of them. In a
// series of sharings it is every dealer's r-th, and has no coin.
type round struct {
	child[coin.Input, coin.Output]
	number          messages.Round
	started, opened bool
	sharings        []*sharing
	complete, over  messages.Set
}

var coinProtocol = protocol[coin.Input, coin.Output]{
	count: func(c *messages.ActorCounts) *uint64 { return &c.Coin },
	reset: func(in *coin.Input) { *in = coin.Input{Statements: in.Statements[:0], Secrets: emptied(in.Secrets)} },
}

func (*round) protocol() *protocol[coin.Input, coin.Output] { return &coinProtocol }
func (r *round) screen(*coin.Input) bool                    { return r.started }

func (r *round) machine() instance.Machine[coin.Input, coin.Output] {
	return coin.New(r.part.dmm.Committee)
}

// round returns a round's record, or nil if it is over or past the horizon.
func (p *part) round(number messages.Round) *round {
	if p.recent != nil && p.recent.number == number {
		return p.recent
	}
	r := p.rounds[number]
	if r == nil {
		if p.decided || number <= p.started {
			return nil
		}
		if number > p.horizon {
			p.dmm.counters.Refused++
			return nil
		}
		r = p.newRound(number)
	}
	p.recent = r
	return r
}

func (p *part) newRound(number messages.Round) *round {
	r := &round{number: number, sharings: make([]*sharing, p.dmm.Committee.N)}
	r.init(p, r)
	if p.kind() == messages.KindSharing {
		r.started, r.ended = true, true
	}
	if p.rounds == nil {
		p.rounds = map[messages.Round]*round{}
	}
	p.rounds[number] = r
	return r
}

// startCoin is the coin's step 1. The round's mail has waited for this (A7).
func (p *part) startCoin(number messages.Round) {
	d := p.dmm
	if d.Colocated {
		if err := local.Coin(d.Committee).Check("a coin", d.Committee); err != nil {
			p.scope.failure = err.Error()
			return
		}
	}
	r := p.rounds[number]
	if r == nil {
		r = p.newRound(number)
	}
	p.started, r.started = number, true
	d.counters.Coins++
	trace(p, probe.CoinStarted{Round: number})
	r.news()
	for _, s := range r.sharings {
		if s == nil {
			continue
		}
		s.requeue()
		for _, m := range s.sessions {
			if m != nil {
				m.requeue()
			}
		}
	}
	p.deal(number, p.scope.random(d.Committee.N))
}

func (r *round) take(from messages.ID, set wire.CoinSet) {
	if !r.ended {
		in := r.news()
		in.Statements = append(in.Statements, coin.Statement{From: from, Stage: set.Stage, Members: set.Members})
	}
}

func (r *round) completed(dealer messages.ID) {
	r.complete = r.complete.With(dealer)
	if !r.ended {
		r.news().Completed = r.complete
	} else if r.part.kind() == messages.KindSharing {
		r.part.scope.progress = true
	}
}

func (r *round) reconstructed(dealer messages.ID, secret []byte, valid bool) {
	if p := r.part; p.kind() == messages.KindSharing {
		p.keepSecret(wire.Sharing{Round: r.number, Dealer: dealer}, secret, valid)
	} else if !r.ended {
		in := r.news()
		in.Secrets = append(in.Secrets, coin.Secret{Dealer: dealer, Bytes: secret})
	}
}

func (r *round) absorb(out *coin.Output) {
	p := r.part
	p.report(out.Faults)
	for stage, members := range out.State {
		if members != 0 {
			set := wire.CoinSet{Round: r.number, Stage: wire.CoinStage(stage), Members: members}
			p.say.CoinSets = append(p.say.CoinSets, set)
			trace(p, probe.Stated{CoinSet: set})
		}
	}
	if out.Opened {
		r.opened = true // for good, and so for sharings that complete later too (A8)
		trace(p, probe.Opened{Round: r.number, Cover: out.Cover, Heard: out.Heard})
		for _, s := range r.sharings {
			if s != nil {
				s.news()
			}
		}
	}
	if out.Done {
		r.end()
		trace(p, probe.Flipped{
			Round: r.number, Bit: out.Bit, Attached: out.Attached, Values: out.Values, Threshold: coin.Threshold(p.dmm.Committee),
		})
		r.freeIfOver()
		p.flipped(out.Bit)
	}
}

// free drops a sharing that is reconstructed and owed nothing.
func (r *round) free(dealer messages.ID) {
	r.sharings[dealer-1], r.over = nil, r.over.With(dealer)
	r.freeIfOver()
}

// freeIfOver drops a coin round that needs nothing more. One with a sharing that
// never completed stays: should it complete after all, peers need these reveals.
func (r *round) freeIfOver() {
	p := r.part
	if r.ended && r.number <= p.started && r.over == p.dmm.Committee.Everyone() {
		delete(p.rounds, r.number)
		p.recent = nil
		p.waiting = slices.DeleteFunc(p.waiting, func(s *session) bool { return s.ended })
	}
}

func (r *round) stop() {
	r.end()
	for _, s := range r.sharings {
		if s != nil {
			s.stop()
		}
	}
}
