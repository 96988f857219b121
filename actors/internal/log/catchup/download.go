package catchup

import (
	"crypto/sha256"

	"github.com/shunbft/shun/actors/internal/log/ledger"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// download is the way through one checkpoint. A peer gives its word for a chunk by listing its
// digest in a manifest, or else by sending it. Once t+1 have given one word, a copy from anyone
// will do, so the peers share the work, and only digests are held in memory.
type download struct {
	epoch     wire.Epoch
	stored    *ledger.Download
	witnesses []witness // by peer
	taken     map[uint64]wire.Digest
	pending   []chunk // that are true, and wait for room in a commit
}

type chunk struct {
	number uint64
	data   []byte
	sum    wire.Digest
}

// witness is what one peer has said of a checkpoint: its manifest, or else its last page.
type witness struct {
	from uint64
	sums []wire.Digest
	// asked says that it has answered the question for its manifest, and listed that it had one.
	asked, listed bool
	// spent says that it has nothing to give, until its claim changes.
	spent bool
	// astray says that it has given another word for a chunk that was taken.
	astray bool
	turn   uint64 // when it was last asked
}

func (w *witness) word(number uint64) (wire.Digest, bool) {
	if number < w.from || number-w.from >= uint64(len(w.sums)) {
		return wire.Digest{}, false
	}
	return w.sums[number-w.from], true
}

// checkWords stops counting the peers that contradict a chunk that was taken. If honest snapshots
// differ, a liar could otherwise have a chunk taken from each, and make a state that nobody had.
func (d *download) checkWords(number uint64) {
	for i := range d.witnesses {
		w := &d.witnesses[i]
		word, given := w.word(number)
		if sum, taken := d.taken[number]; given && taken && word != sum {
			w.astray = true
		}
	}
}

func (d *download) takeWords(w *witness, from uint64, sums []wire.Digest) {
	w.from, w.sums = from, sums
	for i := range sums {
		d.checkWords(from + uint64(i))
	}
}

// backers returns how many peers have given a digest for a chunk.
func (d *download) backers(number uint64, sum wire.Digest) (count int) {
	for i := range d.witnesses {
		if word, ok := d.witnesses[i].word(number); ok && word == sum && !d.witnesses[i].astray {
			count++
		}
	}
	return count
}

func (d *download) takeManifest(w *witness, pieces [][]byte) {
	if w.asked = true; len(pieces) == 0 || len(pieces[0]) > ledger.MaxManifest {
		return
	}
	var sums []wire.Digest
	for rest := pieces[0]; len(rest) >= sha256.Size; rest = rest[sha256.Size:] {
		sums = append(sums, wire.Digest(rest))
	}
	w.listed, w.spent = true, false
	d.takeWords(w, 0, sums)
}

func (d *download) takeChunks(w *witness, page *wire.LogPage, most int) {
	sums := make([]wire.Digest, len(page.Pieces))
	for i, data := range page.Pieces {
		sums[i] = sha256.Sum256(data)
	}
	if !w.listed {
		d.takeWords(w, page.From, sums)
	}
	word, _ := w.word(page.From)
	w.spent = word != sums[0] // it contradicts its own manifest
	for i, sum := range sums {
		number := page.From + uint64(i)
		if _, taken := d.taken[number]; !taken && d.backers(number, sum) > most {
			d.pending, d.taken[number] = append(d.pending, chunk{number, page.Pieces[i], sum}), sum
			d.checkWords(number)
		}
	}
}

// question returns what to ask a peer for, if anything. It prefers chunks that are not busy: asked of
// another. But it never waits for those, so a silent peer holds up nothing.
func (d *download) question(peer messages.ID, detailed bool, most int, busy func(number uint64) bool) (from uint64, ok bool) {
	w, first := &d.witnesses[peer-1], d.stored.Missing()
	if w.spent || len(d.pending) > 0 {
		return 0, false
	}
	if detailed && !w.asked {
		return wire.Manifest, true
	}
	if word, given := w.word(first); !given || d.backers(first, word) <= most {
		return first, !given
	}
	for number := first; ; number++ {
		word, given := w.word(number)
		if !given {
			return first, true
		}
		if !d.stored.Has(number) && !busy(number) && d.backers(number, word) > most {
			return number, true
		}
	}
}

// split returns the peers that have given their word for the next chunk, if they are 2t+1 and no
// t+1 of them agree. Two honest ones then differ.
func (d *download) split(most int) (peers messages.Set) {
	for i := range d.witnesses {
		if word, given := d.witnesses[i].word(d.stored.Missing()); given {
			if peers = peers.With(messages.ID(i + 1)); d.backers(d.stored.Missing(), word) > most {
				return 0
			}
		}
	}
	if peers.Len() <= 2*most {
		return 0
	}
	return peers
}
