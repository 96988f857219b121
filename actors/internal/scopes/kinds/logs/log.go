package logs

import (
	"fmt"

	"github.com/shunbft/shun/actors/internal/log/ledger"
	"github.com/shunbft/shun/actors/internal/log/sequencer"
	"github.com/shunbft/shun/actors/internal/scopes/kinds"
	"github.com/shunbft/shun/actors/internal/scopes/parts"
	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// log is a replicated log. Its batches and epochs are its children. Its own steps hold
// only its settings.
type log struct {
	kinds.Base
	config    messages.LogConfig
	ledger    *ledger.Ledger
	sequencer *sequencer.Sequencer // nil until it is started
}

// NewLog returns a log.
func NewLog(b kinds.Base) kinds.Kind { return &log{Base: b} }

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
		if err := kinds.CheckSize("key", len(m.Key), messages.MaxKey); err != nil {
			return err
		}
		return kinds.CheckSize("entry", len(m.Value), messages.MaxPayload)
	case messages.ReadLog:
		if m.Limit < 0 || m.From > 1<<63 {
			return fmt.Errorf("%w: cannot read %d entries from index %d", messages.ErrInvalid, m.Limit, m.From)
		}
	case messages.OpenLog:
		if m.Start != nil {
			return ledger.CheckStart(m.Start)
		}
	case messages.SaveSnapshot:
		return kinds.CheckSize("snapshot", len(m.Snapshot), messages.MaxSnapshot)
	}
	return l.Undecidable(request)
}

func (l *log) Peek(request messages.Request) (messages.Reply, error) {
	switch m := request.(type) {
	case messages.OpenLog:
		if l.sequencer != nil && m.Config.Snapshots != l.config.Snapshots {
			return nil, fmt.Errorf("whether %v has snapshots %w", l.ID, messages.ErrConflict)
		}
	default:
		if l.sequencer == nil {
			return nil, fmt.Errorf("%w: %v is not open at this node", messages.ErrInvalid, l.ID)
		}
	}
	return nil, nil
}

func (*log) Admission() kinds.Admission { return kinds.ByCaller }

// MaxWaiting leaves room for as many readers as appends.
func (*log) MaxWaiting() int { return 2 * messages.MaxUncommitted }

func (l *log) Open(cfg parts.Config, host kinds.Host) {
	l.Init(cfg, host, func(*parts.Part) parts.Role { return kinds.PlainRole{} })
}

func (l *log) Serve(request messages.Request) (kinds.Poll, error) {
	switch m := request.(type) {
	case messages.Append:
		receipt, item, err := l.sequencer.Append(m.Key, m.Value)
		return func() (messages.Reply, bool) {
			if _, ok := receipt.Committed(); !ok {
				return nil, false
			}
			return messages.Appended{Index: receipt.Index(item)}, true
		}, err
	case messages.AppendAll:
		receipts, places := make([]*sequencer.Receipt, len(m.Items)), make([]int, len(m.Items))
		for i, item := range m.Items {
			var err error
			if receipts[i], places[i], err = l.sequencer.Append(item.Key, item.Value); err != nil {
				return nil, err
			}
		}
		return func() (messages.Reply, bool) {
			var reply messages.AllAppended
			for i, r := range receipts {
				if _, ok := r.Committed(); !ok {
					return nil, false
				}
				reply.Outcomes = append(reply.Outcomes, messages.Outcome{Index: r.Index(places[i])})
			}
			return reply, true
		}, nil
	case messages.SyncLog:
		receipt := l.sequencer.Sync()
		return func() (messages.Reply, bool) {
			last, ok := receipt.Committed()
			return messages.Synced{Index: last}, ok
		}, nil
	case messages.ReadLog:
		return l.read(m), nil
	case messages.OpenLog:
		l.configure(m)
		return func() (messages.Reply, bool) { return l.sequencer.Status(), true }, nil
	case messages.SaveSnapshot:
		l.ledger.SaveSnapshot(m.Index, m.Snapshot)
		return func() (messages.Reply, bool) { return messages.Done{}, true }, nil
	}
	return func() (messages.Reply, bool) { return l.ledger.Latest(), true }, nil
}

func (l *log) read(m messages.ReadLog) kinds.Poll {
	if m.From == 0 {
		m.From, _ = l.ledger.First()
	}
	return func() (messages.Reply, bool) {
		entries, err := l.ledger.Read(m)
		if err != nil {
			return messages.Failure{Err: err}, true
		}
		return entries, !m.Wait || len(entries.Entries) > 0 || entries.SnapshotDue
	}
}

func (l *log) configure(m messages.OpenLog) {
	isNew := l.sequencer == nil
	if isNew || m.Config != l.config {
		var data []byte
		for _, setting := range [...]uint64{m.Config.Keep, m.Config.CheckpointEntries, m.Config.CheckpointBytes, m.Config.CheckpointEpochs} {
			data = codec.AppendUint(data, setting)
		}
		if m.Config.Snapshots {
			data = append(data, 1)
		}
		l.Host.Perform(kinds.Action{Op: kinds.OpConfigure, Data: data})
	}
	if !isNew {
		l.ledger.Configure(l.config)
		return
	}
	if l.Start(); m.Start != nil {
		l.ledger.Start(m.Start)
	}
}

func (l *log) Perform(act kinds.Action) {
	r := codec.NewReader(act.Data)
	l.config = messages.LogConfig{Keep: r.Uint(), CheckpointEntries: r.Uint(), CheckpointBytes: r.Uint(), CheckpointEpochs: r.Uint()}
	l.config.Snapshots = r.More()
}

func (l *log) Start() {
	l.ledger = ledger.Open(l.Committee, l.Host.Archive(), l.config)
	l.sequencer = sequencer.New(sequencer.Config{
		Committee: l.Committee, Self: l.Self, Name: l.ID.Name, Host: l.Host, Ledger: l.ledger,
		Timer: l.Host.Timer(), Tracer: l.Main().Tracer(),
	})
}

func (l *log) Hear(from messages.ID, p *wire.Packet) { l.sequencer.Hear(from, p) }
func (l *log) Resync(peer messages.ID)               { l.sequencer.Resync(peer) }
func (l *log) Run()                                  { l.sequencer.Run() }
func (l *log) Slack() sequencer.Slack                { return l.sequencer.Slack() }
func (l *log) Describe(s *messages.Status)           { s.Logs = append(s.Logs, l.sequencer.Status()) }
func (l *log) Admits(child kinds.Kind) bool          { return child.(logChild).admitted(l.sequencer) }
func (l *log) Adopt(child kinds.Kind)                { child.(logChild).join(l.sequencer) }

func (l *log) Erase() {
	if l.ledger != nil {
		l.ledger.Erase()
	}
}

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
