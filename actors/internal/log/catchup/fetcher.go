package catchup

import (
	"slices"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Fetcher catches a log up, by its pieces and by a checkpoint together.
//
// It fetches at most two checkpoints. It stays with the first until t+1 peers have said
// that it is gone, so that faulty ones cannot make it start over for ever. After any
// refusal it also tries the latest, so that honest ones that are divided cannot strand it.
type Fetcher struct {
	claims      *Claims
	pieces      *download
	checkpoints []*download
}

// NewFetcher returns a fetcher that has asked for nothing.
func NewFetcher(claims *Claims) *Fetcher {
	return &Fetcher{claims: claims, pieces: newDownload(claims.committee, 0)}
}

func (f *Fetcher) each(do func(*download)) {
	do(f.pieces)
	for _, d := range f.checkpoints {
		do(d)
	}
}

// Take takes a peer's page. One that starts elsewhere than was last asked is ignored.
func (f *Fetcher) Take(from messages.ID, page *wire.LogPage) {
	f.each(func(d *download) {
		if d.checkpoint == page.Checkpoint {
			d.take(from, page)
		}
	})
}

// Changed says that a peer may now have what it lacked.
func (f *Fetcher) Changed(peer messages.ID) {
	f.each(func(d *download) { d.sources[peer-1].fresh = false })
}

// Resync says that a question to a peer, or its answer, may have been lost.
func (f *Fetcher) Resync(peer messages.ID) {
	f.each(func(d *download) { d.sources[peer-1].open, d.sources[peer-1].fresh = false, false })
}

// Seek says which of the log's pieces is wanted next.
func (f *Fetcher) Seek(piece uint64) { f.pieces.next = piece }

// Piece returns the log's next piece, if an honest peer has vouched for it.
func (f *Fetcher) Piece() ([]byte, bool) { return f.pieces.match(f.claims.committee) }

// Checkpoint returns the chunks of a checkpoint after an epoch, if honest peers have vouched
// for all of them. It learns from last which chunk ends one.
func (f *Fetcher) Checkpoint(after wire.Epoch, last func(chunk []byte) bool) [][]byte {
	f.checkpoints = slices.DeleteFunc(f.checkpoints, func(d *download) bool { return d.checkpoint <= after })
	for _, d := range f.checkpoints {
		for chunk, ok := d.match(f.claims.committee); ok; chunk, ok = d.match(f.claims.committee) {
			if d.taken = append(d.taken, slices.Clone(chunk)); last(chunk) {
				f.checkpoints = nil
				return d.taken
			}
		}
	}
	return nil
}

// Ask asks for what a process that has committed up to an epoch lacks, if it is behind:
// if t+1 peers claim a later one.
func (f *Fetcher) Ask(committed wire.Epoch, trims bool, send func(messages.ID, wire.Fetch)) {
	t, ahead := f.claims.committee.T, f.claims.Committed(committed+1)
	if ahead.Len() <= t {
		ahead = 0
	}
	lacking := f.claims.who(func(m *wire.Claim) bool { return m.FirstPiece > f.pieces.next })
	f.pieces.ask(ahead&^lacking, send)
	// In a log that does not trim, a faulty peer's word must not cost this process any entry.
	if ahead != 0 && (lacking.Len() > t || trims && lacking != 0) {
		f.aimAt(f.claims.checkpoint(), committed)
	} else {
		f.checkpoints = nil
	}
	for _, d := range f.checkpoints {
		d.ask(f.claims.Committed(d.checkpoint)&^d.gone, send)
	}
}

func (f *Fetcher) aimAt(latest, committed wire.Epoch) {
	c := f.claims.committee
	if count := len(f.checkpoints); count > 0 {
		if last := f.checkpoints[count-1]; latest <= last.checkpoint || last.gone == 0 {
			return
		}
		if f.checkpoints = f.checkpoints[:1]; f.checkpoints[0].gone.Len() > c.T {
			f.checkpoints = nil
		}
	}
	if latest > committed {
		f.checkpoints = append(f.checkpoints, newDownload(c, latest))
	}
}
