package catchup_test

import (
	"slices"

	"github.com/shunbft/shun/actors/internal/log/catchup"
	"github.com/shunbft/shun/actors/internal/log/ledger"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

var four, peers = messages.CommitteeOf(4), messages.SetOf(2, 3, 4)

const chunk, pauseBytes = 200, 2000

// process is a ledger and its tracker, and their storage and host.
type process struct {
	*catchup.Tracker
	ledger  *ledger.Ledger
	stored  map[string][]byte
	commits uint64
	state   int // the size of its snapshots
	level   int // of all its peers

	asked questions
	open  map[messages.ID]wire.Fetch // for a checkpoint
	told  map[messages.ID]*wire.Claim
	pages int
}

type questions = map[wire.Fetch]messages.Set

func newProcess(c messages.Committee, self messages.ID, settings messages.LogConfig) *process {
	p := &process{stored: map[string][]byte{}, level: wire.Level, asked: questions{}, told: map[messages.ID]*wire.Claim{}}
	limits := probe.Limits{ChunkBytes: chunk, PagePieces: 4, PauseBytes: pauseBytes}
	p.ledger = ledger.Open(ledger.Config{Committee: c, Storage: p, Settings: settings, Limits: limits})
	p.Tracker = catchup.New(catchup.Config{Committee: c, Self: self, Ledger: p.ledger, Host: p})
	return p
}

func (p *process) Get(key string) []byte             { return p.stored[key] }
func (p *process) Put(key string, data []byte)       { p.stored[key] = data }
func (p *process) Delete(key string)                 { delete(p.stored, key) }
func (p *process) Commits() uint64                   { return p.commits }
func (p *process) Level(messages.ID) int             { return p.level }
func (*process) Differs(messages.ID, messages.Index) {}

func (p *process) Send(to messages.ID, m wire.Packet) {
	switch {
	case m.Claim != nil:
		p.told[to] = m.Claim
	case m.Page != nil:
		p.pages++
	default:
		if p.asked[*m.Fetch] = p.asked[*m.Fetch].With(to); m.Fetch.Checkpoint != 0 {
			if p.open == nil {
				p.open = map[messages.ID]wire.Fetch{}
			}
			p.open[to] = *m.Fetch
		}
	}
}

// grow commits epochs of one entry each, and gives their snapshots.
func (p *process) grow(epochs int) *process {
	for range epochs {
		cut := slices.Clone(p.ledger.At().Cut)
		cut[0]++
		p.ledger.Commit(cut, []ledger.Batch{{Origin: 1, Data: wire.AppendItem(nil, "", nil)}}, 0)
		p.Moved()
		p.ledger.SaveSnapshot(messages.SaveSnapshot{Index: p.ledger.At().Index, Snapshot: make([]byte, p.state)})
		p.ledger.Tend()
		p.commits++
	}
	return p
}

// claim completes a claim as a peer of this log would, and has some peers make it.
func (p *process) claim(from messages.Set, m wire.Claim) {
	if p.level >= wire.DetailLevel {
		detail := wire.Detail{Marks: make([]wire.CheckpointMark, len(m.Checkpoints))}
		if m.Detail != nil {
			detail = *m.Detail
		}
		detail.Start, m.Detail = p.ledger.Started(), &detail
	}
	for peer := range from.All() {
		p.Hear(peer, &wire.Packet{Claim: &m})
	}
}

// asks acts on what it has heard, and returns whom it now asks for what.
func (p *process) asks() questions {
	for pieces := p.NextEpoch(); pieces != nil; pieces = p.NextEpoch() {
		if _, err := p.ledger.CommitPieces(pieces, 0); err != nil {
			panic(err)
		}
		p.Moved()
	}
	p.Skip()
	p.asked = questions{}
	p.Ask()
	return p.asked
}

// answer has a peer answer from another process's ledger, and returns the number of chunks.
func (p *process) answer(from messages.ID, as *process, f wire.Fetch) int {
	page := as.ledger.Page(f)
	p.Hear(from, &wire.Packet{Page: page})
	return len(page.Pieces)
}

// round has some peers answer their open questions about checkpoints.
func (p *process) round(from messages.Set, as *process) (answers, chunks int) {
	p.asks()
	for peer := range from.All() {
		if f, ok := p.open[peer]; ok {
			delete(p.open, peer)
			answers, chunks = answers+1, chunks+p.answer(peer, as, f)
			p.asks()
		}
	}
	return answers, chunks
}

// fetchFrom goes on until those peers are asked nothing more, and returns how many chunks they sent.
func (p *process) fetchFrom(from messages.Set, as *process) (total int) {
	for {
		answers, chunks := p.round(from, as)
		if total += chunks; answers == 0 {
			return total
		}
	}
}
