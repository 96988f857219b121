package dmm

import (
	"fmt"

	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// storedVersion is the version of what the DMM gives its journal, and the first
// byte of the state, of each step and of each result.
const storedVersion = 1

// store gathers a turn's batch, and reads results. An error of the journal is a
// panic here, which halts the process before anything of the turn gets out.
type store struct {
	journal Journal
	durable bool

	batch      Batch
	pending    map[messages.Scope]result // the batch's results
	stateStale bool
	read       int // bytes of results and pages, since it was last zeroed

	replaying bool
	replay    []Entry
}

func newStore(j Journal) store {
	s := store{journal: j, durable: j != nil, pending: map[messages.Scope]result{}}
	if j == nil {
		s.journal = &memory{results: map[string][]byte{}}
	}
	return s
}

func keyOf(id messages.Scope) string { return string(rune(id.Kind)) + id.Name }

func scopeOf(key string) messages.Scope {
	var id messages.Scope
	if key != "" {
		id = messages.Scope{Kind: messages.Kind(key[0]), Name: key[1:]}
	}
	must("reading a stored key", id.Validate())
	return id
}

func must(doing string, err error) {
	if err != nil {
		panic(fmt.Errorf("%s: %w", doing, err))
	}
}

func storedReader(data []byte) codec.Reader {
	r := codec.NewReader(data)
	if version := r.Byte(); version != storedVersion {
		r.Failf("its format is %d, and this program reads %d", version, storedVersion)
	}
	return r
}

// result is all that is kept of a scope that has ended.
type result struct {
	ending   ending
	proposal []byte
	outcome  []byte // or the cause of a failure
}

type ending uint8

const (
	endDecided ending = iota + 1
	endClosed
	endFailed
)

func (r result) reply(c messages.Committee, id messages.Scope) messages.Reply {
	switch r.ending {
	case endDecided:
		return decision(c, id, r.outcome)
	case endClosed:
		return messages.Failure{Err: fmt.Errorf("%v: %w", id, messages.ErrScopeClosed)}
	default:
		return messages.Failure{Err: fmt.Errorf("%v: %w: %s", id, messages.ErrScopeFailed, r.outcome)}
	}
}

func (s *store) put(id messages.Scope, r result) {
	data := append(make([]byte, 0, 8+len(r.proposal)+len(r.outcome)), storedVersion, byte(r.ending))
	data = codec.AppendBytes(codec.AppendBytes(data, r.proposal), r.outcome)
	s.batch.Results = append(s.batch.Results, Entry{keyOf(id), data})
	s.pending[id] = r
}

func (s *store) list(id messages.Scope) { s.batch.List = append(s.batch.List, keyOf(id)) }

func (s *store) get(id messages.Scope) (r result, ended bool) {
	if r, ended = s.pending[id]; ended {
		s.read += len(r.outcome)
		return r, true
	}
	data, err := s.journal.Result(keyOf(id))
	must("reading a result", err)
	if data == nil {
		return r, false
	}
	s.read += len(data)
	in := storedReader(data)
	r.ending = ending(in.Within("ending", uint64(endDecided), uint64(endFailed)))
	r.proposal, r.outcome = in.Bytes("a proposal", len(data)), in.Bytes("an outcome", len(data))
	must("reading a result", in.Err())
	if len(r.proposal) == 0 {
		r.proposal = nil
	}
	return r, true
}

func (s *store) page(skip uint64) []messages.Scope {
	keys, err := s.journal.Listed(skip, wire.PageSize)
	must("listing results", err)
	s.read += len(keys) * messages.MaxName
	names := make([]messages.Scope, len(keys))
	for i, key := range keys {
		names[i] = scopeOf(key)
	}
	return names
}

// commit makes the turn durable. A change of D always comes with a step or a
// result, so the state can wait for one.
func (d *dmm) commit() {
	s := &d.store
	if len(s.batch.Steps)+len(s.batch.Results) == 0 {
		return
	}
	if s.stateStale && s.durable {
		s.batch.State, s.stateStale = d.encodeState(), false
	}
	must("writing the journal", s.journal.Commit(s.batch))
	s.batch = Batch{Steps: emptied(s.batch.Steps), Results: emptied(s.batch.Results), List: emptied(s.batch.List)}
	clear(s.pending)
}

// identity is what a journal must never be opened under another of.
func (d *dmm) identity() [4]byte {
	return [4]byte{byte(d.Self), byte(d.Committee.N), byte(d.Committee.T), byte(d.Coins)}
}

func (d *dmm) encodeState() []byte {
	identity := d.identity()
	data := codec.AppendUint(append([]byte{storedVersion}, identity[:]...), d.liars)
	for _, c := range d.catchUps {
		data = codec.AppendUint(data, c.done)
	}
	return data
}

func (d *dmm) decodeState(data []byte) error {
	r := storedReader(data)
	if was := [4]byte{r.Byte(), r.Byte(), r.Byte(), r.Byte()}; was != d.identity() {
		const who = "process %d of n = %d, t = %d with the %v coin"
		r.Failf("it belongs to "+who+", not to "+who, was[0], was[1], was[2], messages.CoinSchedule(was[3]),
			d.Self, d.Committee.N, d.Committee.T, d.Coins)
	}
	d.liars = messages.Set(r.Uint())
	for i := range d.catchUps {
		d.catchUps[i].done = r.Uint()
	}
	return r.Err()
}

// memory is the journal of a process that need not survive a crash. It is given no
// state and no steps.
type memory struct {
	results map[string][]byte
	listed  []string
}

func (*memory) Load() ([]byte, []Entry, error)      { return nil, nil, nil }
func (m *memory) Result(key string) ([]byte, error) { return m.results[key], nil }

func (m *memory) Commit(b Batch) error {
	for _, e := range b.Results {
		m.results[e.Key] = e.Data
	}
	m.listed = append(m.listed, b.List...)
	return nil
}

func (m *memory) Listed(skip uint64, limit int) ([]string, error) {
	rest := m.listed[min(skip, uint64(len(m.listed))):]
	return rest[:min(limit, len(rest))], nil
}
