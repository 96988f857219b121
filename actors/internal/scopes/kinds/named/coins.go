package named

import (
	"fmt"

	"github.com/shunbft/shun/actors/internal/process/bundles"
	"github.com/shunbft/shun/actors/internal/scopes/kinds"
	"github.com/shunbft/shun/actors/internal/scopes/parts"
	"github.com/shunbft/shun/actors/internal/sharing/rounds"
	"github.com/shunbft/shun/messages"
)

// coins is a series of coins, each of which starts after the last one's output. It lasts
// until it is closed.
type coins struct {
	kinds.Base
	kinds.PlainRole
	asked messages.Round
	bits  []messages.Bit
}

// NewCoins returns a series of coins.
func NewCoins(b kinds.Base) kinds.Kind { return &coins{Base: b} }

func (*coins) Names(request messages.Request) (string, bool) {
	m, ok := request.(messages.Flip)
	return m.Series, ok
}

func (c *coins) Check(request messages.Request) error {
	if _, ok := request.(messages.Flip); ok {
		return c.CoinFits()
	}
	return c.Undecidable(request)
}

func (c *coins) Peek(request messages.Request) (messages.Reply, error) {
	if m, ok := request.(messages.Flip); ok && m.Round > c.asked+1 {
		return nil, fmt.Errorf("%w: the next coin of %v is %d, not %d", messages.ErrInvalid, c.ID, c.asked+1, m.Round)
	}
	return nil, nil
}

func (c *coins) Open(cfg parts.Config, host kinds.Host) {
	c.Init(cfg, host, func(*parts.Part) parts.Role { return c })
}

func (c *coins) Serve(request messages.Request) (kinds.Poll, error) {
	round := request.(messages.Flip).Round
	if round == 0 || round > c.asked {
		c.Host.Perform(kinds.Action{Op: kinds.OpFlip})
		round = c.asked
	}
	return func() (messages.Reply, bool) {
		if int(round) > len(c.bits) {
			return nil, false
		}
		return messages.Coin{Series: c.ID.Name, Round: round, Bit: c.bits[round-1]}, true
	}, nil
}

func (*coins) Series() bool { return true }

func (c *coins) Close() bool { return c.CloseSeries(len(c.bits) > 0) }

func (c *coins) Perform(act kinds.Action) {
	if act.Op == kinds.OpClose {
		c.bits = nil
		c.Main().Close()
	} else if c.asked++; int(c.asked) == len(c.bits)+1 {
		c.StartCoin(c.Main(), c.asked)
	}
}

func (c *coins) Bounds() bundles.Bounds { return c.RoundBounds() }

func (c *coins) Rounds(cfg rounds.Config) rounds.Rounds {
	return rounds.NewCoins(cfg, func(bit messages.Bit) {
		c.bits = append(c.bits, bit)
		c.Host.Progress()
		if done := messages.Round(len(c.bits)); done < c.asked {
			c.StartCoin(c.Main(), done+1)
		}
	})
}
