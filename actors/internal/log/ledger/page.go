package ledger

import (
	"crypto/sha256"

	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages/wire"
)

// MaxManifest is the most bytes in a manifest. The largest checkpoint has about half of that.
const MaxManifest = 8192 * sha256.Size

// Page returns the pieces or chunks that a peer asks for, as far as they fit.
func (l *Ledger) Page(f wire.Fetch) *wire.LogPage {
	page := &wire.LogPage{Fetch: f}
	switch c := l.find(f.Checkpoint); {
	case f.Checkpoint == 0:
		end := l.Pieces
		page.Gone = f.From < l.firstPiece
		for _, gap := range l.gaps {
			if f.From < gap.to {
				page.Gone, end = page.Gone || f.From >= gap.from, min(end, gap.from)
			}
		}
		if !page.Gone {
			l.fill(page, pieceKey, end)
		}
	case !l.serves(c):
		page.Gone = f.Checkpoint <= l.Epoch && (c == nil || c.whole)
	case f.From != wire.Manifest:
		l.fill(page, c.chunkKey, c.core.count()+c.snapshot.count())
	default:
		if manifest := c.manifest(); manifest != nil && len(manifest) <= MaxManifest {
			page.Pieces = [][]byte{manifest}
		}
	}
	return page
}

func (c *checkpoint) chunkKey(number uint64) string {
	if number < c.core.count() {
		return c.core.key(number)
	}
	return c.snapshot.key(number - c.core.count())
}

func (l *Ledger) fill(page *wire.LogPage, key func(uint64) string, end uint64) {
	for number, left := page.From, l.limits.PageBytes; number < end; number++ {
		if len(page.Pieces) == l.limits.PagePieces {
			l.cross(probe.PageFull)
			return
		}
		data := l.store.get(key(number))
		if left -= len(data); left < 0 && len(page.Pieces) > 0 {
			l.cross(probe.PageFull)
			return
		}
		page.Pieces = append(page.Pieces, data)
	}
}

// ChunksInPage returns how many full chunks a page takes.
func (l *Ledger) ChunksInPage() uint64 {
	return uint64(min(max(l.limits.PageBytes/(chunkHead+l.limits.ChunkBytes), 1), l.limits.PagePieces))
}
