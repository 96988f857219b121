package logs

import (
	"cmp"
	"fmt"

	"github.com/shunbft/shun/actors/internal/log/ledger"
	"github.com/shunbft/shun/actors/internal/log/sequencer"
	"github.com/shunbft/shun/actors/internal/scopes/kinds"
	"github.com/shunbft/shun/messages"
)

func (*log) Names(request messages.Request) (string, bool) {
	switch m := request.(type) {
	case messages.Append:
		return m.Log, true
	case messages.AppendAll:
		return m.Log, true
	case messages.ReadLog:
		return m.Log, true
	case messages.OpenLog:
		return m.Name, true
	case messages.SyncLog:
		return m.Log, true
	case messages.SaveSnapshot:
		return m.Log, true
	case messages.SkipSnapshot:
		return m.Log, true
	case messages.ReadSnapshot:
		return m.Log, true
	case messages.AppendFirst:
		return m.Log, true
	case messages.AwaitEnd:
		return m.Log, true
	case messages.AbandonLog:
		return m.Log, true
	case messages.AwaitCarried:
		return m.Log, true
	case messages.GetCheckpoint:
		return m.Log, true
	}
	return "", false
}

func (l *log) Check(request messages.Request) error {
	if len(l.ID.Name) > messages.MaxLogName {
		return fmt.Errorf("%w: a log's name has at most %d bytes, not %d", messages.ErrName, messages.MaxLogName, len(l.ID.Name))
	}
	switch m := request.(type) {
	case messages.Append:
		return checkItem(messages.Item{Key: m.Key, Value: m.Value})
	case messages.AppendFirst:
		return checkItem(messages.Item{Value: m.Value})
	case messages.AbandonLog:
		if len(m.Cut) != l.Committee.N {
			return fmt.Errorf("%w: the cut has %d processes, not %d", messages.ErrInvalid, len(m.Cut), l.Committee.N)
		}
	case messages.AppendAll:
		return checkItems(m.Items)
	case messages.ReadLog:
		if m.Limit < 0 || m.From > 1<<63 {
			return fmt.Errorf("%w: cannot read %d entries from index %d", messages.ErrInvalid, m.Limit, m.From)
		}
	case messages.OpenLog:
		if m.Config.Version > 2 {
			return fmt.Errorf("%w: a log's version is 1 or 2, not %d", messages.ErrInvalid, m.Config.Version)
		}
		if m.Carried != nil {
			if err := checkEach(m.Carried.Items); err != nil {
				return err
			}
		}
		if m.Start != nil {
			return ledger.CheckStart(m.Start, l.Committee)
		}
	case messages.SaveSnapshot:
		return kinds.CheckSize("snapshot", int(min(m.Offset, 1<<62))+len(m.Snapshot), messages.MaxSnapshot)
	}
	return l.Undecidable(request)
}

func checkItem(item messages.Item) error {
	return cmp.Or(kinds.CheckSize("key", len(item.Key), messages.MaxKey), kinds.CheckSize("entry", len(item.Value), messages.MaxPayload))
}

func checkEach(items []messages.Item) error {
	for i, item := range items {
		if err := checkItem(item); err != nil {
			return fmt.Errorf("item %d: %w", i, err)
		}
	}
	return nil
}

func checkItems(items []messages.Item) error {
	if err := checkEach(items); err != nil {
		return err
	}
	size := 0
	for _, item := range items {
		size += len(item.Key) + len(item.Value)
	}
	if len(items) > messages.MaxUncommitted {
		return fmt.Errorf("%w: there are %d items, but the most is %d", messages.ErrTooLarge, len(items), messages.MaxUncommitted)
	}
	return kinds.CheckSize("list of items", sequencer.Weight(len(items), size), messages.MaxUncommittedBytes)
}

func (l *log) Peek(request messages.Request) (messages.Reply, error) {
	m, opens := request.(messages.OpenLog)
	switch {
	case l.sequencer == nil && opens:
		return nil, nil
	case l.sequencer == nil || l.ledger.Starting() && !opens:
		return nil, fmt.Errorf("%w: %v is not open at this node", messages.ErrInvalid, l.ID)
	case !opens || l.stopped() != nil:
		return nil, l.stopped()
	case m.Config.Snapshots != l.config.Snapshots:
		return nil, fmt.Errorf("whether %v has snapshots %w", l.ID, messages.ErrConflict)
	case cmp.Or(m.Config.Version, 1) != l.config.Version:
		return nil, fmt.Errorf("version %d for %v, which began in version %d, %w", cmp.Or(m.Config.Version, 1), l.ID, l.config.Version, messages.ErrConflict)
	}
	return nil, nil
}

func (l *log) Serve(request messages.Request) (kinds.Poll, error) {
	switch m := request.(type) {
	case messages.Append:
		return l.append(m)
	case messages.AppendAll:
		return l.appendAll(m)
	case messages.AppendFirst:
		return l.appendFirst(m)
	case messages.AwaitCarried:
		return l.awaitAll(l.carried), nil
	case messages.AwaitEnd:
		return l.poll(func() (messages.Reply, bool, error) {
			if l.sequencer.Abandoned() {
				return nil, false, l.stalled()
			}
			end, ok := l.sequencer.End()
			return end, ok, nil
		}), nil
	case messages.AbandonLog:
		left := messages.LogEnd{Left: l.sequencer.Abandon(m.Cut)}
		return l.poll(func() (messages.Reply, bool, error) { return left, true, nil }), nil
	case messages.SyncLog:
		return l.sync()
	case messages.ReadLog:
		return l.read(m), nil
	case messages.OpenLog:
		return l.poll(func() (messages.Reply, bool, error) { return l.sequencer.Status(), !l.ledger.Starting(), nil }), l.configure(m)
	case messages.SaveSnapshot:
		upload := l.ledger.SaveSnapshot(m)
		return l.poll(func() (messages.Reply, bool, error) {
			done, err := upload.Done()
			return messages.Done{}, done, err
		}), nil
	case messages.SkipSnapshot:
		l.ledger.SkipSnapshot(m.Index)
		return l.poll(func() (messages.Reply, bool, error) { return messages.Done{}, true, nil }), nil
	case messages.ReadSnapshot:
		return l.poll(func() (messages.Reply, bool, error) {
			part, err := l.ledger.ReadSnapshot(m)
			return part, true, err
		}), nil
	}
	return l.poll(func() (messages.Reply, bool, error) { return l.ledger.Latest(), true, nil }), nil
}

// poll fails a call once the log has stopped, and until then asks a function.
func (l *log) poll(answer func() (reply messages.Reply, ready bool, err error)) kinds.Poll {
	return func() (messages.Reply, bool) {
		if err := l.stopped(); err != nil {
			return messages.Failure{Err: err}, true
		}
		reply, ready, err := answer()
		if err != nil {
			return messages.Failure{Err: err}, true
		}
		return reply, ready
	}
}

// waits is the poll of a call that needs the log to move on, while it has not.
func (l *log) waits() (messages.Reply, bool) {
	if err := l.stalled(); err != nil {
		return messages.Failure{Err: err}, true
	}
	return nil, false
}

func (l *log) append(m messages.Append) (kinds.Poll, error) {
	var tickets [1]sequencer.Ticket
	err := l.stalled()
	if err == nil {
		err = l.sequencer.Append([]messages.Item{{Key: m.Key, Value: m.Value}}, tickets[:])
	}
	return l.await(tickets[0]), err
}

func (l *log) appendFirst(m messages.AppendFirst) (kinds.Poll, error) {
	if err := l.stalled(); err != nil {
		return nil, err
	}
	ticket, err := l.sequencer.AppendFirst(m.Value)
	return l.await(ticket), err
}

func (l *log) await(ticket sequencer.Ticket) kinds.Poll {
	return func() (messages.Reply, bool) {
		switch outcome, ok := ticket.Outcome(); {
		case !ok:
			return l.waits()
		case outcome.Err != nil:
			return messages.Failure{Err: outcome.Err}, true
		default:
			return messages.Appended{Index: outcome.Index}, true
		}
	}
}

func (l *log) appendAll(m messages.AppendAll) (kinds.Poll, error) {
	tickets := make([]sequencer.Ticket, len(m.Items))
	err := l.stalled()
	if err == nil {
		err = l.sequencer.Append(m.Items, tickets)
	}
	return l.awaitAll(tickets), err
}

func (l *log) awaitAll(tickets []sequencer.Ticket) kinds.Poll {
	outcomes := make([]messages.Outcome, 0, len(tickets))
	return func() (messages.Reply, bool) {
		for _, ticket := range tickets[len(outcomes):] {
			outcome, ok := ticket.Outcome()
			if !ok {
				return l.waits()
			}
			outcomes = append(outcomes, outcome)
		}
		return messages.AllAppended{Outcomes: outcomes}, true
	}
}

func (l *log) sync() (kinds.Poll, error) {
	if err := l.stalled(); err != nil {
		return nil, err
	}
	ticket := l.sequencer.Sync()
	return func() (messages.Reply, bool) {
		if last, ok := ticket.Synced(); ok {
			return messages.Synced{Index: last}, true
		}
		return l.waits()
	}, nil
}

func (l *log) read(m messages.ReadLog) kinds.Poll {
	if m.From == 0 {
		m.From, _ = l.ledger.First()
	}
	return l.poll(func() (messages.Reply, bool, error) {
		entries, err := l.ledger.Read(m)
		if err == nil && m.Wait && len(entries.Entries) == 0 && !entries.SnapshotDue {
			return nil, false, l.stalled()
		}
		return entries, true, err
	})
}
