package eras

import (
	"bytes"
	"context"
	"errors"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/shunbft/shun/internal/change"
	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/internal/identity"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/internal/peering"
)

const (
	// The pause before a call that has nothing new doubles from minPause to maxPause.
	minPause, maxPause = 25 * time.Millisecond, 2 * time.Second
	// A peer that has not answered for longAway is called only that often.
	longAway = time.Minute / 2
	// askTimeout bounds one question, whose answer may have 2 MiB.
	askTimeout = 30 * time.Second
	// houseEvery is how often a member looks at its links and its history.
	houseEvery = 500 * time.Millisecond
)

// line is the calls to one peer.
type line struct {
	busy bool
	// word was the last to be sent, and is sent again no sooner than due.
	word  []byte
	due   time.Time
	pause time.Duration
	// pace bounds the calls that a peer can cause by changing its own word.
	pace    *rate.Limiter
	failing time.Time
}

// converse makes the calls that the rules ask for.
func (n *Node[R]) converse() error {
	type result struct {
		to  change.Key
		err error
	}
	lines, results := map[change.Key]*line{}, make(chan result)
	for {
		k := n.known.Load()
		var calls []change.Call
		if err := n.consult(func(rules *change.Machine) { calls = rules.Calls() }); err != nil {
			return err
		}
		var soonest time.Time
		for _, c := range calls {
			l := lines[c.To.Key]
			if l == nil {
				l = &line{pace: rate.NewLimiter(rate.Every(minPause), 16)}
				lines[c.To.Key] = l
			}
			switch news := !bytes.Equal(l.word, c.Word); {
			case l.busy:
			case news || !time.Now().Before(l.due):
				if l.busy, l.word = true, c.Word; news {
					l.pause = 0
				}
				n.running.Go(func() {
					select {
					case results <- result{c.To.Key, n.call(c, l.pace)}:
					case <-n.life.Done():
					}
				})
			case soonest.IsZero() || l.due.Before(soonest):
				soonest = l.due
			}
		}
		var again <-chan time.Time
		if !soonest.IsZero() {
			again = time.After(time.Until(soonest))
		}
		select {
		case r := <-results:
			lines[r.to].done(r.err)
		case <-again:
		case <-k.stale:
		case <-n.life.Done():
			return nil
		}
	}
}

func (l *line) done(err error) {
	now := time.Now()
	if err == nil {
		l.failing = time.Time{}
	} else if l.failing.IsZero() {
		l.failing = now
	}
	l.busy, l.pause = false, min(max(2*l.pause, minPause), maxPause)
	if l.due = now.Add(l.pause); err != nil && now.Sub(l.failing) > 20*longAway {
		l.due = now.Add(longAway)
	}
}

func (n *Node[R]) call(c change.Call, pace *rate.Limiter) error {
	if err := pace.Wait(n.life); err != nil {
		return err
	}
	answer, err := n.ask(n.life, c.To, append([]byte{topicWord, n.machineFlag()}, c.Word...))
	if err != nil {
		n.Logger.Debug("no word", "peer", c.To.ID, "cause", err.Error())
		return err
	}
	return n.decide(func(rules *change.Machine) error {
		rules.Delivered(c.To.Key, c.Word)
		return n.hear(rules, c.To.Key, answer)
	})
}

// machineFlag goes with each word. A newcomer that is run by the wrong program must not count as ready.
func (n *Node[R]) machineFlag() byte {
	if n.Disk.setup.Cluster.StateMachine {
		return 1
	}
	return 0
}

func (n *Node[R]) hear(rules *change.Machine, from change.Key, word []byte) error {
	err := rules.Hear(from, word)
	if err != nil && !errors.Is(err, change.ErrStranger) {
		n.report(from, "bad word of a change", err)
	}
	return err
}

// report logs a key's misbehaviour once for each kind.
func (n *Node[R]) report(key change.Key, kind string, cause error) {
	type act struct {
		change.Key
		kind string
	}
	if _, again := n.faulty.LoadOrStore(act{key, kind}, true); again {
		return
	}
	var id messages.ID
	for _, c := range n.Chain().Committees() {
		if found, ok := c.Find(key); ok {
			id = found
		}
	}
	n.Logger.Warn("peer misbehaved", "peer", id, "kind", kind, "detail", cause.Error(), "key", identity.KeyText(key))
}

func (n *Node[R]) ask(ctx context.Context, to clusterfile.Entry, question []byte) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	if n.Hooks.Say != nil {
		question = n.Hooks.Say(question[0], false, question)
	}
	return n.asker.Ask(ctx, to.Key, to.Address, question)
}

// offer is one peer's answer to a survey.
type offer struct {
	from   clusterfile.Entry
	answer []byte
	err    error
}

// survey asks several peers at once. The channel has room for all answers, and is closed after the last.
func (n *Node[R]) survey(ctx context.Context, peers []clusterfile.Entry, question []byte, timeout time.Duration) <-chan offer {
	offers := make(chan offer, len(peers))
	n.running.Go(func() {
		ctx, cancel := context.WithTimeout(ctx, timeout)
		defer cancel()
		var asking sync.WaitGroup
		for _, p := range peers {
			asking.Go(func() {
				answer, err := n.ask(ctx, p, question)
				offers <- offer{p, answer, err}
			})
		}
		asking.Wait()
		close(offers)
	})
	return offers
}

// sources returns the others in an era's committee and in the next.
func (n *Node[R]) sources(era uint64) (all []clusterfile.Entry) {
	seen := map[change.Key]bool{n.Disk.key(): true}
	_ = n.consult(func(rules *change.Machine) { // A member that has stopped needs none.
		next, _ := rules.File(era + 1)
		ended, _ := rules.File(era)
		// The operator's own file may mend the addresses of those that have left.
		if given := n.Disk.setup.File; given.Follows != nil && given.Previous == ended.Signers().Hash() {
			ended = *given.Follows
		}
		for _, file := range []clusterfile.File{next, ended} {
			for _, e := range file.Members {
				if !seen[e.Key] {
					seen[e.Key], all = true, append(all, e)
				}
			}
		}
	})
	return all
}

// keepHouse asks peers that run another era what has happened, closes old eras, and trims the history.
func (n *Node[R]) keepHouse() error {
	first := messages.Index(1)
	for ticks := 1; sleep(n.life, houseEvery) == nil; ticks++ {
		if ticks%int(longAway/houseEvery) == 0 {
			n.asker.Rest()
		}
		n.shelf.sweep()
		s := n.stage.Load()
		if s == nil || closed(s.over) {
			continue
		}
		for _, p := range s.Peers() {
			if errors.Is(p.Err, peering.ErrOtherEra) && n.known.Load().standing.Committee.Era == s.number {
				_ = n.decide(func(rules *change.Machine) error { rules.Doubt(s.cluster.Members[p.ID-1].Key); return nil })
			}
		}
		if s.cluster.Keep == 0 || s.Notary() == nil {
			continue
		}
		// The node's status does not open the log. The mark costs syncs, so it moves only once entries have gone.
		if status, err := s.Status(n.life); err == nil && len(status.Logs) > 0 {
			if own := status.Logs[0]; s.first(own.First) != first {
				first = s.first(own.First)
				if err := n.trimmed.raise(s.kept(own.Last)); err != nil {
					return err
				}
			}
		}
		if s.cluster.Later != nil {
			if first, err := s.wanted(n.life); err == nil { // The log's failures are the stage's to report.
				if err := n.history.Trim(first); err != nil {
					return err
				}
			}
		}
	}
	return nil
}
