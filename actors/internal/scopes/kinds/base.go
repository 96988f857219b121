package kinds

import (
	"bytes"
	"crypto/sha256"
	"fmt"

	"github.com/shunbft/shun/actors/internal/process/bundles"
	"github.com/shunbft/shun/actors/internal/process/supervisor"
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/actors/internal/scopes/parts"
	"github.com/shunbft/shun/actors/internal/sharing/rounds"
	"github.com/shunbft/shun/internal/local"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Base is what all kinds have.
type Base struct {
	*parts.Process
	defaults
	ID messages.Scope

	// Host and Peers are set by Init.
	Host  Host
	Peers parts.Host

	actors   *supervisor.Group
	parts    parts.Scope
	rules    instance.Rules
	proposed []byte
}

// Init opens the scope, with a role for each part.
func (b *Base) Init(cfg parts.Config, host Host, roleOf func(*parts.Part) parts.Role) {
	b.Host, b.Peers, b.actors, b.rules = host, cfg.Host, cfg.Actors, cfg.Rules
	b.parts.Init(b.Process, cfg, roleOf)
}

// Main returns part 0.
func (b *Base) Main() *parts.Part { return b.parts.Part(0) }

// Parts implements [Kind].
func (b *Base) Parts() *parts.Scope { return &b.parts }

// Proposed implements [Kind].
func (b *Base) Proposed() []byte { return b.proposed }

// Undecidable refuses to wait for the decision of a scope that has none.
func (b *Base) Undecidable(request messages.Request) error {
	switch request.(type) {
	case messages.Await, messages.Lookup:
		return fmt.Errorf("%w: a %v scope has no decision", messages.ErrInvalid, b.ID.Kind)
	}
	return nil
}

// decided returns the outcome of a scope that is open and has one.
func (b *Base) decided() (outcome []byte, ok bool) {
	if b.Host == nil {
		return nil, false
	}
	return b.Main().Outcome()
}

// LookUp is Peek for a kind that decides.
func (b *Base) LookUp(k Kind, request messages.Request) (messages.Reply, error) {
	if _, ok := request.(messages.Lookup); !ok {
		return nil, nil
	}
	if outcome, ok := b.decided(); ok {
		return k.Decision(outcome), nil
	}
	return nil, fmt.Errorf("%v is %w", b.ID, messages.ErrUndecided)
}

// AwaitDecision is the poll of a kind that decides.
func (b *Base) AwaitDecision(k Kind) Poll {
	return func() (messages.Reply, bool) {
		if outcome, ok := b.decided(); ok {
			return k.Decision(outcome), true
		}
		return nil, false
	}
}

// ProposeOnce performs the first proposal. The DMM has checked that a later one equals it.
func (b *Base) ProposeOnce(data []byte) {
	if b.proposed == nil {
		b.Host.Perform(Action{Op: OpPropose, Data: bytes.Clone(data)})
	}
}

// SayPayload broadcasts this process's one payload.
func (b *Base) SayPayload(payload []byte) {
	b.proposed = Fingerprint(payload)
	if _, decided := b.decided(); !decided {
		say := b.Main().Statements()
		say.Payloads = append(say.Payloads, payload)
	}
}

// Fingerprint stands for a proposal of any size.
func Fingerprint(proposal []byte) []byte {
	sum := sha256.Sum256(proposal)
	return sum[:]
}

// CheckSize returns an error that names what is too large, if it is.
func CheckSize(what string, size, limit int) error {
	if size > limit {
		return fmt.Errorf("%w: the %s has %d bytes, but the most is %d", messages.ErrTooLarge, what, size, limit)
	}
	return nil
}

// CheckCost is CheckSize, and also refuses what would not fit on this machine.
func (b *Base) CheckCost(what string, size, limit int, cost func(messages.Committee, int) local.Cost) error {
	if err := CheckSize(what, size, limit); err != nil || !b.Colocated {
		return err
	}
	return cost(b.Committee, size).Check(fmt.Sprintf("a %s of %d bytes", what, size), b.Committee)
}

// CoinFits returns an error if this machine has no room for a coin.
func (b *Base) CoinFits() error {
	if b.Colocated {
		return local.Coin(b.Scheme.Name(), b.Committee).Check("a coin", b.Committee)
	}
	return nil
}

// StartCoin fails the scope if the coin would not fit.
func (b *Base) StartCoin(p *parts.Part, round messages.Round) {
	if err := b.CoinFits(); err != nil {
		b.actors.Fail(err.Error())
	} else {
		p.Rounds().(*rounds.Coins).Start(round)
	}
}

// CloseSeries is Close for a series. One with a result may hold a lie that has yet to come to
// light, here or at a peer.
func (b *Base) CloseSeries(hasResult bool) bool {
	if hasResult = hasResult && b.rules > instance.FirstRules; hasResult {
		b.Host.Perform(Action{Op: OpClose})
	}
	return hasResult
}

// RoundBounds are those of a part with sharings. An honest origin needs at most a bundle
// for each statement.
func (b *Base) RoundBounds() bundles.Bounds {
	const own = 7 // a round's ballots and coin sets, and one to spare
	statements, revealed := b.Scheme.Cost(b.Committee, wire.MaxSecret(b.Committee, b.ID.Kind))
	return bundles.Bounds{Horizon: bundles.Lookahead, Allowance: (statements+own)*2*bundles.Overhead + revealed}
}
