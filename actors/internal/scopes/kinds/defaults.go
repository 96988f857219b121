package kinds

import (
	"github.com/shunbft/shun/actors/internal/process/bundles"
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/actors/internal/sharing/rounds"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// defaults is what a [Kind] does unless it says otherwise. It has no children.
type defaults struct{}

func (defaults) Proposal(messages.Request) []byte              { return nil }
func (defaults) Peek(messages.Request) (messages.Reply, error) { return nil, nil }
func (defaults) Admission() Admission                          { return ByPeers }
func (defaults) Parent() messages.Scope                        { return messages.Scope{} }
func (defaults) Close() bool                                   { return false }
func (defaults) Series() bool                                  { return false }
func (defaults) MaxWaiting() int                               { return messages.MaxWaiting }
func (defaults) Horizon() messages.Round                       { return bundles.Lookahead }
func (defaults) Patient() bool                                 { return false }
func (defaults) OnePayload() bool                              { return false }
func (defaults) Decision([]byte) messages.Event                { return nil }

func (defaults) Start()                         {}
func (defaults) Admits(Kind) bool               { return false }
func (defaults) Adopt(Kind)                     {}
func (defaults) Hear(messages.ID, *wire.Packet) {}
func (defaults) Resync(messages.ID)             {}
func (defaults) Run()                           {}
func (defaults) Describe(*messages.Status)      {}
func (defaults) Erase() bool                    { return true }
func (defaults) Erased() bool                   { return false }

func (defaults) ChildRules(usual instance.Rules) instance.Rules { return usual }

// PlainRole is what a part's role does unless it says otherwise.
type PlainRole struct{ idle }

type idle struct{}

func (idle) Bounds() bundles.Bounds             { return bundles.Bounds{Horizon: bundles.Lookahead} }
func (idle) Take(messages.ID, *wire.Bundle)     {}
func (idle) Rounds(rounds.Config) rounds.Rounds { return nil }
func (idle) Stop()                              {}
func (idle) Decided([]byte)                     {}
