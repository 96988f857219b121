package catchup

import (
	"cmp"
	"slices"

	"github.com/shunbft/shun/actors/internal/log/ledger"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// checkpointFetcher runs the downloads. Each peer has one question open for all of them, which take
// turns. So a liar that keeps moving its download takes a share of the links, and no more.
type checkpointFetcher struct {
	committee messages.Committee
	ledger    *ledger.Ledger
	downloads []*download
	questions []question // by peer
	turns     uint64     // counts them
}

// question is the last that was put to a peer.
type question struct {
	wire.Fetch
	// open says that it has no answer yet, and fresh that nothing has happened since it was put that
	// could change the answer.
	open, fresh bool
}

func (f *checkpointFetcher) find(e wire.Epoch) *download {
	for _, d := range f.downloads {
		if d.epoch == e {
			return d
		}
	}
	return nil
}

// follow keeps a download for each of some checkpoints, and for no other.
func (f *checkpointFetcher) follow(epochs []wire.Epoch) {
	f.downloads = slices.DeleteFunc(f.downloads, func(d *download) bool {
		if slices.Contains(epochs, d.epoch) {
			return false
		}
		f.ledger.Abandon(d.stored)
		return true
	})
	for _, e := range epochs {
		if f.find(e) == nil {
			last := []witness{{turn: f.turns}} // it goes to the back of each queue
			f.downloads = append(f.downloads, &download{
				epoch: e, stored: f.ledger.NewDownload(), witnesses: slices.Repeat(last, f.committee.N), taken: map[uint64]wire.Digest{},
			})
		}
	}
}

// take takes a page. Since mail can be reordered and repeated, an old answer may close a question,
// and the true one come after the next has been put.
func (f *checkpointFetcher) take(from messages.ID, page *wire.LogPage) {
	q, d := &f.questions[from-1], f.find(page.Checkpoint)
	asked := q.Fetch == page.Fetch
	closes := asked && q.open
	if q.open = q.open && !asked; d == nil {
		return
	}
	switch w := &d.witnesses[from-1]; {
	case page.From == wire.Manifest:
		if len(page.Pieces) > 0 || closes {
			d.takeManifest(w, page.Pieces)
		}
	case len(page.Pieces) == 0:
		w.spent = w.spent || closes && q.fresh
	case asked:
		d.takeChunks(w, page, f.committee.T)
	default:
		w.spent = false
	}
}

// changed says that a peer may now have what it lacked.
func (f *checkpointFetcher) changed(peer messages.ID) {
	for _, d := range f.downloads {
		if w := &d.witnesses[peer-1]; w.spent {
			w.spent, w.asked = false, w.listed
		}
	}
	f.questions[peer-1].fresh = false
}

func (f *checkpointFetcher) resync(peer messages.ID) {
	f.changed(peer)
	f.questions[peer-1].open = false
}

// store stores chunks until the commit is full. It returns a download that is whole, and ends it.
func (f *checkpointFetcher) store() *ledger.Download {
	for i, d := range f.downloads {
		for ; len(d.pending) > 0 && !f.ledger.Full(); d.pending = slices.Delete(d.pending, 0, 1) {
			f.ledger.AddChunk(d.stored, d.pending[0].number, d.pending[0].data, d.pending[0].sum)
		}
		if d.stored.Whole() {
			f.downloads = slices.Delete(f.downloads, i, i+1)
			return d.stored
		}
	}
	return nil
}

// ask puts a question to each peer that has none open.
func (f *checkpointFetcher) ask(claims *Claims, send func(messages.ID, wire.Fetch)) {
	for peer := range claims.known.All() {
		if len(f.downloads) == 0 || f.questions[peer-1].open {
			continue
		}
		m := claims.of(peer)
		queue := slices.SortedStableFunc(slices.Values(f.downloads), func(a, b *download) int {
			return cmp.Compare(a.witnesses[peer-1].turn, b.witnesses[peer-1].turn)
		})
		for _, d := range queue {
			busy := func(number uint64) bool { return f.busy(d.epoch, number) }
			if from, ok := d.question(peer, m.Detail != nil, f.committee.T, busy); ok && m.Epoch >= d.epoch {
				f.turns++
				f.questions[peer-1], d.witnesses[peer-1].turn = question{wire.Fetch{Checkpoint: d.epoch, From: from}, true, true}, f.turns
				send(peer, f.questions[peer-1].Fetch)
				break
			}
		}
	}
}

// busy reports whether a chunk is likely to be in the answer to an open question.
func (f *checkpointFetcher) busy(e wire.Epoch, number uint64) bool {
	return slices.ContainsFunc(f.questions, func(q question) bool {
		return q.open && q.Checkpoint == e && number >= q.From && number-q.From < f.ledger.ChunksInPage()
	})
}

// split returns the peers whose words on some checkpoint show that honest ones differ.
func (f *checkpointFetcher) split() (peers messages.Set) {
	for _, d := range f.downloads {
		peers |= d.split(f.committee.T)
	}
	return peers
}
