package logs

import (
	"fmt"

	"github.com/shunbft/shun/actors/internal/log/sequencer"
	"github.com/shunbft/shun/actors/internal/scopes/kinds"
	"github.com/shunbft/shun/messages"
)

// logChild is a batch or an epoch.
type logChild interface {
	admitted(*sequencer.Sequencer) bool
	join(*sequencer.Sequencer)
}

// child is what the children of a log have in common. No caller deals with them.
type child struct {
	kinds.Base
	kinds.PlainRole
	log string
}

func (*child) Names(messages.Request) (string, bool)      { return "", false }
func (*child) Serve(messages.Request) (kinds.Poll, error) { return nil, nil }
func (*child) Admission() kinds.Admission                 { return kinds.ByParent }
func (c *child) Parent() messages.Scope                   { return messages.Scope{Kind: messages.KindLog, Name: c.log} }

func (c *child) Check(messages.Request) error {
	return fmt.Errorf("%w: %v belongs to a log, and takes no request", messages.ErrInvalid, c.ID)
}
