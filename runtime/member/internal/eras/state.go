package eras

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/shunbft/shun/internal/change"
	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/internal/proofs/copies"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/era"
)

// partSize is how much of a checkpoint one answer has.
const partSize = 1 << 20

// state is an era's final checkpoint, in the form that a copy holds.
type state struct {
	era       uint64
	statement notes.State
	data      []byte
}

func stateOf(era uint64, log notes.Digest, c messages.Checkpoint) *state {
	statement, parts := copies.StateOf(log, c)
	return &state{era, statement, slices.Concat(parts...)}
}

// checkState returns nil unless the data are the checkpoint that a hand-over names.
func checkState(h notes.Handover, data []byte) *state {
	if sha256.Sum256(data) != h.State.Digest {
		return nil
	}
	return &state{h.Era, h.State, data}
}

// start returns the checkpoint as the next committee's log takes it.
func (s *state) start(before, next notes.Committee) (messages.Checkpoint, error) {
	r := codec.NewReader(s.data)
	r.Within("the version", 1, 1)
	c := messages.Checkpoint{Index: messages.Index(r.Uint()), Snapshot: r.Bytes("the snapshot", messages.MaxSnapshot)}
	if c.Keys = r.Rest(); r.Err() != nil {
		return c, fmt.Errorf("this program cannot read the checkpoint of era %d: %w", s.era, r.Err())
	}
	if before.LogVersion < 2 {
		c.Snapshot = era.Snapshot(new(tiles.Edge), nil)
	}
	return c.Renumber(next.Inherits(before))
}

// prepared reads what [Disk.prepare] has stored for the era after a hand-over.
func (d *Disk) prepared(h notes.Handover) (*state, []messages.Item, error) {
	data, err := os.ReadFile(d.path(inEra(h.Era+1, startFile)))
	if err != nil {
		return nil, nil, err
	}
	text, err := os.ReadFile(d.path(inEra(h.Era+1, carriedFile)))
	if err != nil {
		return nil, nil, err
	}
	start := checkState(h, data)
	if items, ok := decodeItems(text); ok && start != nil {
		return start, items, nil
	}
	return nil, nil, fmt.Errorf("%s is damaged", d.path(inEra(h.Era+1, "")))
}

// part returns some of the final checkpoint of an era.
func (n *Node[R]) part(h notes.Handover, offset uint64) ([]byte, error) {
	offset = min(offset, h.State.Length)
	end := min(offset+partSize, h.State.Length)
	if s := n.final.Load(); s != nil && s.statement == h.State {
		return s.data[offset:end], nil
	}
	var begun uint64
	if s := n.stage.Load(); s != nil {
		begun = s.number
	}
	file, err := os.Open(n.Disk.path(inEra(h.Era+1, startFile)))
	if err != nil {
		return nil, errNoState
	}
	defer func() { _ = file.Close() }()
	if begun != h.Era+1 { // it may be being written
		return nil, errNoState
	}
	return io.ReadAll(io.NewSectionReader(file, int64(offset), int64(end-offset)))
}

var errNoState = errors.New("it does not have that checkpoint")

// fetchState gets a checkpoint from any one member. It returns nil if there is a later hand-over by then.
func (n *Node[R]) fetchState(h notes.Handover) (*state, error) {
	if s := n.final.Load(); s != nil && s.statement == h.State {
		return s, nil
	}
	for pause := minPause; n.known.Load().standing.Committee.Era == h.Era+1; pause = min(2*pause, maxPause) {
		if s := n.tryState(h); s != nil {
			return s, nil
		}
		if err := sleep(n.life, pause); err != nil {
			return nil, err
		}
	}
	return nil, nil
}

// tryState asks all who may have the checkpoint, and takes it from them in the order of their answers. Each time
// that none has been done for a while it turns to another as well, or asks again, so a slow one holds nobody up.
func (n *Node[R]) tryState(h notes.Handover) *state {
	ctx, cancel := context.WithCancel(n.life)
	defer cancel()
	type result struct {
		from change.Key
		*state
	}
	results, open := make(chan result), map[change.Key]bool{}
	patience := time.Second * time.Duration(1+h.State.Length/(16*partSize))
	survey := func() <-chan offer {
		idle := slices.DeleteFunc(n.sources(h.Era), func(e clusterfile.Entry) bool { return open[e.Key] })
		return n.survey(ctx, idle, question(topicState, h.Era, h.State.Length), askTimeout)
	}
	offers := survey()
	for next := offers; offers != nil || len(open) > 0; {
		select {
		case offer, more := <-next:
			if !more {
				offers, next = nil, nil
			} else if offer.err == nil {
				open[offer.from.Key], next = true, nil
				n.running.Go(func() {
					select {
					case results <- result{offer.from.Key, n.download(ctx, offer.from, h)}:
					case <-ctx.Done():
					}
				})
			}
		case r := <-results:
			if delete(open, r.from); r.state != nil {
				return r.state
			}
			next = offers
		case <-time.After(patience):
			if n.known.Load().standing.Committee.Era != h.Era+1 {
				return nil
			}
			if offers == nil {
				offers = survey()
			}
			next = offers
		case <-ctx.Done():
			return nil
		}
	}
	return nil
}

func (n *Node[R]) download(ctx context.Context, from clusterfile.Entry, h notes.Handover) *state {
	var data []byte
	for uint64(len(data)) < h.State.Length {
		part, err := n.ask(ctx, from, question(topicState, h.Era, uint64(len(data))))
		if err != nil {
			return nil
		}
		if data = append(data, part...); len(part) != partSize {
			break
		}
	}
	s := checkState(h, data)
	if s == nil {
		n.report(from.Key, "false checkpoint", fmt.Errorf("it is not the one that ended era %d", h.Era))
	}
	return s
}
