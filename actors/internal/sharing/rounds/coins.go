package rounds

import (
	"github.com/shunbft/shun/actors/internal/process/supervisor"
	"github.com/shunbft/shun/actors/internal/protocol/coin"
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/actors/internal/sharing"
	"github.com/shunbft/shun/internal/lists"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Coins is the coin rounds of one agreement or series.
type Coins struct {
	sharing.Sharings
	cfg     Config
	flipped func(messages.Bit)

	rounds  map[messages.Round]*round
	started messages.Round
	stopped bool
}

// NewCoins returns coins of which none has started. Each output goes to flipped.
func NewCoins(cfg Config, flipped func(messages.Bit)) *Coins {
	c := &Coins{cfg: cfg, flipped: flipped, rounds: map[messages.Round]*round{}}
	c.Sharings = cfg.Scheme.Open(cfg.Config, c)
	return c
}

// Started returns the last round that was started.
func (c *Coins) Started() messages.Round { return c.started }

// Start is the coin's step 1. The round's mail has waited for this (A7).
func (c *Coins) Start(number messages.Round) {
	r := c.rounds[number]
	if r == nil {
		r = c.newRound(number)
	}
	c.started, r.started = number, true
	c.cfg.Counters.Coins++
	probe.Emit(c.cfg.Tracer, probe.CoinStarted{Round: number})
	r.News()
	r.each(sharing.Sharing.Start)
	secret := c.cfg.Host.Random(c.cfg.Scheme.Coin().SecretSize(c.cfg.Committee))
	if own := c.Find(wire.Sharing{Round: number, Dealer: c.cfg.Self}); own != nil {
		own.Deal(secret)
	}
}

// round returns a round's record, or nil if it is over or past the horizon.
func (c *Coins) round(number messages.Round) *round {
	r := c.rounds[number]
	if r == nil && !c.stopped && number > c.started && c.cfg.admits(number) {
		r = c.newRound(number)
	}
	return r
}

func (c *Coins) newRound(number messages.Round) *round {
	r := &round{slots: newSlots(c.cfg.Committee), coins: c, number: number}
	r.Init(c.cfg.Queue, r)
	c.rounds[number] = r
	return r
}

// Find implements [Rounds] and [sharing.Owner].
func (c *Coins) Find(id wire.Sharing) sharing.Sharing {
	r := c.round(id.Round)
	if r == nil || (c.stopped && r.sharings[id.Dealer-1] == nil) {
		return nil
	}
	stage := sharing.Waiting
	switch {
	case r.wanted.Has(id.Dealer):
		stage = sharing.Wanted
	case r.started:
		stage = sharing.Started
	}
	return r.find(c.Sharings, id, stage)
}

// Route implements [Rounds].
func (c *Coins) Route(origin messages.ID, b *wire.Bundle) {
	for _, set := range b.CoinSets {
		if r := c.round(set.Round); r != nil && !r.Ended() {
			in := r.News()
			in.Statements = append(in.Statements, coin.Statement{From: origin, Stage: set.Stage, Members: set.Members})
		}
	}
	c.Sharings.Route(origin, b)
}

// Stop implements [Rounds].
func (c *Coins) Stop() {
	c.stopped = true
	for _, r := range c.rounds { // stopping an actor has no output, so any order will do
		r.End()
		r.each(sharing.Sharing.Stop)
	}
}

// Completed implements [sharing.Owner].
func (c *Coins) Completed(id wire.Sharing) {
	probe.Emit(c.cfg.Tracer, probe.Completed{Sharing: id})
	r := c.rounds[id.Round]
	if r.complete = r.complete.With(id.Dealer); !r.Ended() {
		r.News().Completed = r.complete
	}
	c.dropIfOver(r)
}

// Opened implements [sharing.Owner]. Nobody can ask to open a coin's sharing.
func (*Coins) Opened(wire.Sharing) {}

// Reconstructed implements [sharing.Owner].
func (c *Coins) Reconstructed(id wire.Sharing, secret []byte, valid bool) {
	probe.Emit(c.cfg.Tracer, probe.Reconstructed{Sharing: id, Valid: valid, Secret: secret})
	if r := c.rounds[id.Round]; !r.Ended() {
		in := r.News()
		in.Secrets = append(in.Secrets, coin.Secret{Dealer: id.Dealer, Bytes: secret})
	}
}

// Sure implements [sharing.Owner]. A coin does not wait for that.
func (*Coins) Sure(wire.Sharing, []byte) {}

// Finished implements [sharing.Owner].
func (c *Coins) Finished(id wire.Sharing) {
	r := c.rounds[id.Round]
	r.finish(id.Dealer)
	c.dropIfOver(r)
}

// dropIfOver drops the complete sharings that nobody will open, and a round that needs nothing
// more. One with a sharing that never completed stays: should it complete after all, peers
// need these reveals.
func (c *Coins) dropIfOver(r *round) {
	if !r.Ended() {
		return
	}
	for dealer := range (r.complete &^ r.wanted &^ r.finished).All() {
		r.sharings[dealer-1].Stop()
		r.finish(dealer)
	}
	if r.finished == c.cfg.Committee.Everyone() {
		delete(c.rounds, r.number)
	}
}

// round handles the actor of one coin, and holds its sharings.
type round struct {
	supervisor.Child[coin.Input, coin.Output]
	slots
	coins   *Coins
	number  messages.Round
	started bool
	wanted  messages.Set // the dealers whose sharings are to be reconstructed
}

var coinProtocol = supervisor.Protocol[coin.Input, coin.Output]{
	Count: func(c *messages.ActorCounts) *uint64 { return &c.Coin },
	Reset: func(in *coin.Input) {
		*in = coin.Input{Statements: in.Statements[:0], Secrets: lists.Emptied(in.Secrets)}
	},
}

func (*round) Protocol() *supervisor.Protocol[coin.Input, coin.Output] { return &coinProtocol }
func (r *round) Prepare(*coin.Input) bool                              { return r.started }

func (r *round) Machine() instance.Machine[coin.Input, coin.Output] {
	return coin.New(r.coins.cfg.Committee, r.coins.cfg.Scheme.Coin(), r.number)
}

func (r *round) Handle(out *coin.Output) {
	cfg := &r.coins.cfg
	cfg.Report(out.Faults)
	for stage, members := range out.State {
		if members != 0 {
			set, say := wire.CoinSet{Round: r.number, Stage: wire.CoinStage(stage), Members: members}, cfg.Host.Statements()
			say.CoinSets = append(say.CoinSets, set)
			probe.Emit(cfg.Tracer, probe.Stated{CoinSet: set})
		}
	}
	if out.Opened {
		probe.Emit(cfg.Tracer, probe.Opened{Round: r.number, Cover: out.Cover, Heard: out.Heard})
	}
	r.wanted |= out.Reconstruct // for good, and so for sharings that complete later too (A8)
	for dealer := range out.Reconstruct.All() {
		if s := r.sharings[dealer-1]; s != nil {
			s.Reconstruct()
		}
	}
	if out.Over {
		r.End()
		r.coins.dropIfOver(r)
	}
	if out.Done {
		probe.Emit(cfg.Tracer, probe.Flipped{
			Round: r.number, Bit: out.Bit, Attached: out.Attached, Values: out.Values, Threshold: cfg.Scheme.Coin().Threshold(cfg.Committee),
		})
		r.coins.flipped(out.Bit)
	}
}
