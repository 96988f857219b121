package ledger_test

import (
	"crypto/sha256"
	"slices"

	"github.com/shunbft/shun/actors/internal/log/ledger"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

var four = messages.CommitteeOf(4)

// storage notes its largest commit. A record that the same commit deletes counts too.
type storage struct {
	records map[string][]byte
	commits uint64
	now     commitSize
	largest commitSize
	written int
}

type commitSize struct{ bytes, deletions int }

func newStorage() *storage { return &storage{records: map[string][]byte{}} }

func (s *storage) Get(key string) []byte { return s.records[key] }
func (s *storage) Commits() uint64       { return s.commits }

func (s *storage) Put(key string, data []byte) {
	s.records[key], s.now.bytes, s.written = data, s.now.bytes+len(data), s.written+len(data)
}

func (s *storage) Delete(key string) {
	delete(s.records, key)
	s.now.deletions++
}

func (s *storage) commit() {
	s.largest = commitSize{max(s.largest.bytes, s.now.bytes), max(s.largest.deletions, s.now.deletions)}
	s.commits, s.now = s.commits+1, commitSize{}
}

func (s *storage) size() (bytes int) {
	for _, data := range s.records {
		bytes += len(data)
	}
	return bytes
}

type fixture struct {
	*ledger.Ledger
	committee messages.Committee
	stored    *storage
	config    messages.LogConfig
	limits    probe.Limits
}

func open(config messages.LogConfig) *fixture { return openWithin(config, probe.Limits{}) }

func openWithin(config messages.LogConfig, limits probe.Limits) *fixture {
	f := &fixture{committee: four, stored: newStorage(), config: config, limits: limits}
	f.open()
	return f
}

func (f *fixture) open() {
	f.Ledger = ledger.Open(ledger.Config{Committee: f.committee, Storage: f.stored, Settings: f.config, Limits: f.limits})
}

func (f *fixture) reopen() {
	f.Save()
	f.stored.commit()
	f.open()
}

// turn does one commit's worth of what is left to do, and reports whether there may be more.
func (f *fixture) turn() bool {
	f.Tend()
	f.Save()
	defer f.stored.commit()
	return f.Full()
}

func (f *fixture) settle() {
	for f.turn() {
	}
}

// trim trims as far as the settings allow.
func (f *fixture) trim() bool {
	f.settle()
	defer f.settle()
	return f.Trim(func(ledger.Checkpoint) bool { return true })
}

// commit commits an epoch with some batches of one origin, and returns their indexes.
func (f *fixture) commit(origin messages.ID, data ...[]byte) (indexes []messages.Index) {
	cut := slices.Clone(f.At().Cut)
	var batches []ledger.Batch
	for _, d := range data {
		batches = append(batches, ledger.Batch{Origin: origin, Data: d})
		cut[origin-1]++
	}
	for _, r := range f.Commit(cut, batches, origin) {
		indexes = append(indexes, r.Indexes...)
	}
	f.stored.commit()
	return indexes
}

// grow commits epochs of one entry each.
func (f *fixture) grow(epochs int) {
	for range epochs {
		f.commit(1, item("", "v"))
	}
}

// idle commits epochs with no entry.
func (f *fixture) idle(epochs int) {
	for range epochs {
		f.commit(4, nil)
	}
}

// snapshot gives the snapshot after the last entry.
func (f *fixture) snapshot(data []byte) {
	f.SaveSnapshot(messages.SaveSnapshot{Index: f.At().Index, Snapshot: data})
	f.settle()
}

func (f *fixture) claimed() (epochs []wire.Epoch) {
	f.settle()
	for _, c := range f.Claimed() {
		epochs = append(epochs, c.Epoch)
	}
	return epochs
}

func (f *fixture) fetch(checkpoint wire.Epoch, from uint64) (pieces [][]byte) {
	for {
		page := f.Page(wire.Fetch{Checkpoint: checkpoint, From: from + uint64(len(pieces))})
		if len(page.Pieces) == 0 {
			return pieces
		}
		pieces = append(pieces, page.Pieces...)
	}
}

// pull commits the epochs that another ledger is ahead by, and calls a function after each.
func (f *fixture) pull(ahead *fixture, then func()) {
	var epoch [][]byte
	for _, piece := range ahead.fetch(0, f.At().Pieces) {
		if epoch = append(epoch, piece); f.EndsEpoch(piece) {
			if _, err := f.CommitPieces(epoch, 1); err != nil {
				panic(err)
			}
			epoch = nil
			then()
		}
	}
}

// skip skips to another ledger's checkpoint, whose chunks come last first.
func (f *fixture) skip(ahead *fixture, checkpoint wire.Epoch) {
	d := f.NewDownload()
	for number, chunk := range slices.Backward(ahead.fetch(checkpoint, 0)) {
		f.AddChunk(d, uint64(number), chunk, sha256.Sum256(chunk))
		f.turn()
	}
	f.Skip(d)
	f.settle()
}

// entries reads all that is kept from an index on.
func (f *fixture) entries(from messages.Index) (all []messages.Entry) {
	for from <= f.At().Index {
		e, err := f.Read(messages.ReadLog{From: from})
		if err != nil {
			panic(err)
		}
		all, from = append(all, e.Entries...), e.Next
	}
	return all
}

func item(key, value string) []byte { return wire.AppendItem(nil, key, []byte(value)) }

func stamped(key string, stamp wire.Epoch, value string) []byte {
	return wire.AppendStampedItem(nil, key, stamp, []byte(value))
}
