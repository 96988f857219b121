package eras

import (
	"context"
	"errors"

	"github.com/shunbft/shun/internal/change"
	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/history"
	"github.com/shunbft/shun/runtime/member/internal/port"
)

// A question's first byte is its topic. Numbers are varints.
const (
	// topicWord has a byte that is 1 if the asker runs a state machine, and a word. So has the answer, less that byte.
	topicWord = 'w'
	// topicState has an era and an offset, and is answered with a part of that era's final checkpoint.
	topicState = 's'
	// topicFirst has an era and an index up to its end, and is answered with the two indexes of a [holding].
	// Era 0 stands for the log that era 1 recovers.
	topicFirst = 'f'
	// topicTile has a level plus one, a number and a width.
	topicTile = 't'
	// topicPage has an index and a limit, and is answered as by [history.Encode].
	topicPage = 'p'
)

func question(topic byte, numbers ...uint64) []byte {
	data := []byte{topic}
	for _, number := range numbers {
		data = codec.AppendUint(data, number)
	}
	return data
}

// service answers the questions at the member's port.
type service[R any] struct{ *Node[R] }

// Admit refuses strangers unless the member has no quorum. If it has missed a change whose honest
// approvers have all left, it has none, and only newcomers can tell it.
func (s service[R]) Admit(key port.Key) (a port.Admission) {
	stage := s.stage.Load()
	cutOff := stage != nil && !closed(stage.over) && 1+stage.Connected() < stage.cluster.Committee.Quorum()
	_ = s.consult(func(rules *change.Machine) { // A member that has stopped refuses all.
		switch last := rules.LastEra(key); {
		case key != s.Disk.key() && !rules.Knows(key):
			if cutOff {
				a = port.Guest
			}
		case key != s.Disk.key() && last > 0 && last+1 < rules.Latest():
			a = port.Guest
		default:
			a = port.Seated
		}
	})
	return a
}

func (s service[R]) Answer(ctx context.Context, from port.Key, question []byte) (answer []byte, err error) {
	if len(question) == 0 {
		return nil, errNoTopic
	}
	switch topic, rest := question[0], question[1:]; {
	case from == s.Disk.key():
		return s.operate(ctx, topic, rest)
	case topic == topicWord:
		answer, err = s.answerWord(from, rest)
	default:
		answer, err = s.answerLog(ctx, from, topic, rest)
	}
	if s.Hooks.Say != nil && err == nil {
		answer = s.Hooks.Say(question[0], true, answer)
	}
	return answer, err
}

var (
	errNoTopic      = errors.New("it answers no such question")
	errOtherProgram = errors.New("one of the two runs a state machine, and the other does not")
	errNotYours     = errors.New("the key is given nothing of the log before a hand-over names it, or past its last era")
)

func (s service[R]) answerWord(from port.Key, question []byte) (answer []byte, err error) {
	err = s.decide(func(rules *change.Machine) (err error) {
		switch known := rules.Knows(from); {
		case len(question) == 0 || question[0] != s.machineFlag():
			if known {
				s.report(from, "another program", errOtherProgram)
			}
			return errOtherProgram
		case !known:
			answer, err = rules.HearStranger(question[1:])
			return err
		}
		err = s.hear(rules, from, question[1:])
		answer = rules.Word(from)
		return err
	})
	if err != nil { // The answer may tell of what could not be stored.
		return nil, err
	}
	return answer, nil
}

// grant is what a key may have of the log.
type grant struct {
	lastEra uint64
	// end, unless nil, is the hand-over that has ended that era.
	end *notes.Handover
}

func (s service[R]) answerLog(ctx context.Context, from port.Key, topic byte, question []byte) ([]byte, error) {
	// The stage is read first. If the key's era has no hand-over after that, the stage is no later than it.
	stage := s.stage.Load()
	r := codec.NewReader(question)
	first := r.Uint()
	var g grant
	var asked notes.Handover
	var known bool
	if err := s.consult(func(rules *change.Machine) {
		g.lastEra = rules.LastEra(from)
		if h, ok := rules.Handover(g.lastEra); ok {
			g.end = &h
		}
		asked, known = rules.Handover(first)
	}); err != nil {
		return nil, err
	}
	switch {
	case g.lastEra == 0, (topic == topicState || topic == topicFirst) && first > g.lastEra:
		return nil, errNotYours
	case topic == topicState && known:
		return s.part(asked, r.Uint())
	case stage == nil || stage.Notary() == nil:
		return nil, errors.New("it has nothing of that kind")
	case topic == topicFirst && known:
		return s.shows(ctx, stage, min(messages.Index(r.Uint()), asked.Last))
	case topic == topicFirst && first == 0:
		return s.shows(ctx, stage, min(messages.Index(r.Uint()), s.Chain().First.Recovers.Head.Last()))
	case topic == topicTile:
		t := tiles.Tile{Level: int(min(first, tiles.Levels)) - 1, N: r.Uint(), W: int(r.Within("the width", 1, tiles.Width))}
		return stage.tile(t, g)
	case topic == topicPage:
		return stage.page(ctx, messages.Index(max(first, 1)), r.Within("the limit", 1, messages.MaxRead), g)
	}
	return nil, errNoTopic
}

func (s service[R]) shows(ctx context.Context, stage *stage[R], index messages.Index) ([]byte, error) {
	h, err := s.holding(ctx, stage, index)
	return codec.AppendUint(codec.AppendUint(nil, h.first), h.trimmed), err
}

func (s *stage[R]) tile(t tiles.Tile, g grant) ([]byte, error) {
	// The tree outlasts the stage, so its size is read before the stage is seen to be running.
	_, size := s.Notary().Tree().Extent()
	if g.end != nil {
		size = g.end.Head().Size
	} else if s.Notary().Superseded() {
		size = 0
	}
	if !t.In(size) {
		return nil, errNotYours
	}
	data, err := s.Notary().Tile(t)
	if errors.Is(err, messages.ErrTrimmed) { // It may be from before a skip.
		return s.Notary().Tree().Stored(t)
	}
	return data, err
}

func (s *stage[R]) page(ctx context.Context, from messages.Index, limit uint64, g grant) ([]byte, error) {
	if g.end != nil {
		if from > g.end.Last {
			return nil, errNotYours
		}
		limit = min(limit, uint64(g.end.Last-from+1))
	}
	log, err := s.whole(ctx)
	if err != nil {
		return nil, err
	}
	entries, err := log.Read(ctx, from, int(limit))
	return history.Encode(nil, entries), err
}
