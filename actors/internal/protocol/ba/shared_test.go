package ba_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/shunbft/shun/actors/internal/protocol/ba"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func inputsOf(from messages.ID, bit messages.Bit, agreements ...messages.ID) ba.Inputs {
	return ba.Inputs{From: from, Inputs: wire.Inputs{Bit: bit, Agreements: messages.SetOf(agreements...)}}
}

func TestSharedInputsDecideOnNSentOrNMinusTDelivered(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		for delivered, needs := range map[bool]int{false: c.N, true: c.Quorum()} {
			s := ba.NewShared(c, 1)
			testkit.ActsAt(t, needs, testkit.Last(c, needs), func(from messages.ID) bool {
				in, out := ba.SharedInput{Sent: []ba.Inputs{inputsOf(from, 1, 1)}}, ba.SharedOutput{}
				if delivered {
					in.Sent, in.Delivered = nil, in.Sent
				}
				s.Step(&in, &out)
				assert.Empty(t, out.Divided)
				return out.Decided[1].Has(1)
			})
		}
	})
}

func TestSharedInputsAreCountedForEachAgreementApart(t *testing.T) {
	var out ba.SharedOutput
	ba.NewShared(messages.CommitteeOf(4), 1).Step(&ba.SharedInput{Delivered: []ba.Inputs{
		inputsOf(1, 1, 1, 3, 4), inputsOf(1, 0, 2),
		inputsOf(2, 1, 1, 3), inputsOf(2, 0, 2),
		inputsOf(3, 0, 2, 3), inputsOf(3, 1, 1, 3),
	}}, &out)
	zero, one := wire.Ballot{Round: 1}, wire.Ballot{Round: 1, Bit: 1}
	assert.Equal(t, ba.SharedOutput{
		Decided: [2]messages.Set{messages.SetOf(2), messages.SetOf(1)},
		Divided: []ba.Divided{{Agreement: 3, Input: ba.Input{
			Propose: true, Proposal: 1, Ballots: []ba.Ballot{{From: 3, Ballot: zero}, {From: 1, Ballot: one}, {From: 2, Ballot: one}},
		}}},
	}, out)
}
