package logs

import (
	"cmp"
	"fmt"

	"github.com/shunbft/shun/actors/internal/log/ledger"
	"github.com/shunbft/shun/actors/internal/log/sequencer"
	"github.com/shunbft/shun/actors/internal/protocol/instance"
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
	carried   []sequencer.Ticket
	erased    bool
}

// NewLog returns a log.
func NewLog(b kinds.Base) kinds.Kind { return &log{Base: b} }

func (*log) Admission() kinds.Admission { return kinds.ByCaller }

// MaxWaiting leaves room for as many readers as appends.
func (*log) MaxWaiting() int { return 2 * messages.MaxUncommitted }

func (l *log) Open(cfg parts.Config, host kinds.Host) {
	l.Init(cfg, host, func(*parts.Part) parts.Role { return kinds.PlainRole{} })
}

func (l *log) configure(m messages.OpenLog) error {
	isNew := l.sequencer == nil
	if !isNew {
		if err := l.ledger.Resume(m.Start); err != nil {
			return err
		}
	}
	if m.Config.Version = cmp.Or(m.Config.Version, 1); isNew || m.Config != l.config {
		l.Host.Perform(kinds.Action{Op: kinds.OpConfigure, Data: encodeSettings(m.Config)})
	}
	if !isNew {
		l.ledger.Configure(l.config)
		l.sequencer.SetRate(l.config.Rate)
		return nil
	}
	if l.Start(); m.Start != nil {
		l.ledger.Start(m.Start)
	}
	if m.Carried != nil {
		l.carried = l.sequencer.Carry(m.Carried.Items)
	}
	return nil
}

// Settings end with a byte of these flags, unless it is zero.
const (
	hasSnapshots = 1 << iota
	hasVersionAndRate
)

func encodeSettings(c messages.LogConfig) (data []byte) {
	for _, setting := range [...]uint64{c.Keep, c.CheckpointEntries, c.CheckpointBytes, c.CheckpointEpochs} {
		data = codec.AppendUint(data, setting)
	}
	var flags byte
	if c.Snapshots {
		flags = hasSnapshots
	}
	switch {
	case c.Version > 1 || c.Rate > 0:
		return codec.AppendUint(append(data, flags|hasVersionAndRate, byte(c.Version)), c.Rate)
	case flags != 0:
		return append(data, flags)
	}
	return data
}

func (l *log) Perform(act kinds.Action) {
	r := codec.NewReader(act.Data)
	c := messages.LogConfig{Keep: r.Uint(), CheckpointEntries: r.Uint(), CheckpointBytes: r.Uint(), CheckpointEpochs: r.Uint(), Version: 1}
	flags := r.Byte()
	if c.Snapshots = flags&hasSnapshots != 0; flags&hasVersionAndRate != 0 {
		c.Version, c.Rate = messages.LogVersion(r.Byte()), r.Uint()
	}
	l.config = c
}

func (l *log) Start() {
	tracer := l.Main().Tracer()
	l.ledger = ledger.Open(ledger.Config{
		Committee: l.Committee, Storage: l.Host.Archive(), Settings: l.config, Ends: l.EndsLog, Limits: l.Probe.Limits, Tracer: tracer,
	})
	l.sequencer = sequencer.New(sequencer.Config{
		Committee: l.Committee, Self: l.Self, Name: l.ID.Name, Host: l.Host, Ledger: l.ledger,
		Timer: l.Host.Timer(), Clock: l.Host.Clock(), Tracer: tracer, Faulty: l.Probe.Faulty,
	})
	l.sequencer.SetRate(l.config.Rate)
}

// stopped returns why a log that is open serves no call, or nil.
func (l *log) stopped() error {
	if l.ledger.Erasing() {
		return fmt.Errorf("%v: %w", l.ID, messages.ErrScopeClosed)
	}
	if err := l.sequencer.Err(); err != nil {
		return fmt.Errorf("%v: %w: %w", l.ID, messages.ErrScopeFailed, err)
	}
	return nil
}

// stalled is stopped for a call that needs the log to move on.
func (l *log) stalled() error {
	switch err := l.stopped(); {
	case err != nil:
		return err
	case l.sequencer.Over():
		return fmt.Errorf("%v: %w", l.ID, messages.ErrEnded)
	case l.sequencer.Stuck():
		return fmt.Errorf("%v cannot catch up: %w", l.ID, messages.ErrSnapshotsDiffer)
	}
	return nil
}

func (l *log) Hear(from messages.ID, p *wire.Packet) {
	if !l.ledger.Erasing() {
		l.sequencer.Hear(from, p)
	}
}

func (l *log) Run() {
	if !l.ledger.Erasing() {
		l.sequencer.Run()
	} else {
		l.Erase()
	}
}

func (l *log) Describe(s *messages.Status) {
	if l.stopped() == nil {
		s.Logs = append(s.Logs, l.sequencer.Status())
	}
}

func (l *log) Admits(child kinds.Kind) bool {
	return !l.ledger.Erasing() && child.(logChild).admitted(l.sequencer)
}

func (l *log) ChildRules(usual instance.Rules) instance.Rules {
	if l.ledger.Version() > 1 {
		return instance.SecondLogRules
	}
	return usual
}

func (l *log) Resync(peer messages.ID) { l.sequencer.Resync(peer) }
func (l *log) Adopt(child kinds.Kind)  { child.(logChild).join(l.sequencer) }
func (l *log) Erased() bool            { return l.erased }

func (l *log) Erase() bool {
	if l.ledger == nil {
		return true
	}
	l.sequencer.Close()
	if l.erased = l.ledger.Erase(); !l.erased {
		l.Host.Progress()
		l.Host.Again()
	}
	return l.erased
}
