package copies

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"

	"github.com/shunbft/shun/internal/proofs/files"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/messages"
)

// Summary says what a copy has.
type Summary struct {
	Head notes.SignedHead
	// Chain begins with era 1.
	Chain notes.Chain
	// Gaps are the entries that it lacks.
	Gaps []Gap
	// State is its checkpoint's note, if it has one. Agreed says that t+1 members have signed that.
	State  *notes.SignedState
	Agreed bool
	// Strays counts the files that are no part of it, though they lie among its own, and Stray is the
	// first. Only [Check] looks for them.
	Strays int
	Stray  string
}

// Gap is the entries from First to Last.
type Gap struct{ First, Last messages.Index }

// Copy is a copy as it was when it was opened. It is for one goroutine.
type Copy struct {
	Summary
	in    files.Reader
	runs  []run // the last ends with the head
	older []tiles.Tile
	// tree and tail hold what an update may remove: the head's partial tiles, and its last piece.
	tree     *tiles.Checked
	tail     []byte
	tailName string
	// split has the bundles that were read and have several files of values.
	split map[uint64]bool
}

// Open checks a copy's head, its checkpoint, and all that an update may replace. The rest never
// changes, so a copy can be read while it follows a log.
func Open(in files.Reader, trust notes.Trust) (*Copy, error) { return openSteady(in, trust, true) }

// openSteady tries again if a file is missing, since an update may just have moved the head.
func openSteady(in files.Reader, trust notes.Trust, withState bool) (*Copy, error) {
	for tries := 1; ; tries++ {
		c, err := open(in, trust, since)
		if err == nil && withState && c.State != nil {
			err = c.checkState()
		}
		if !errors.Is(err, fs.ErrNotExist) || tries == 3 {
			return c, err
		}
	}
}

type missingError string

func (e missingError) Error() string { return string(e) + " is missing" }
func (missingError) Unwrap() error   { return fs.ErrNotExist }

func read(in files.Reader, name string, limit int) ([]byte, error) {
	data, err := files.Read(in, name, limit)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, missingError(name)
	}
	return data, err
}

// openHead takes a head only as the writer puts it, so that no change to its file goes unseen.
func openHead(trust notes.Trust, name string, text []byte) (notes.SignedHead, error) {
	for i := range slices.Backward(trust) {
		if head, err := trust[i : i+1].OpenLeanHead(text); err == nil && bytes.Equal(head.Text(), text) {
			return head, nil
		}
	}
	if _, err := trust.OpenHead(text); err != nil {
		return notes.SignedHead{}, fmt.Errorf("%s: %w", name, err)
	}
	return notes.SignedHead{}, fmt.Errorf("%s has more than a head and t+1 signatures, in order", name)
}

// open has a function pick the committees whose signatures count.
func open(in files.Reader, trust notes.Trust, pick func(notes.Chain, notes.Trust) (notes.Trust, error)) (*Copy, error) {
	c := &Copy{in: in, split: map[uint64]bool{}}
	text, err := read(in, headFile, notes.MaxNote)
	if err != nil {
		return nil, err
	}
	// After the head, since an update writes them before it.
	if c.Chain, err = readChain(in, trust[0].Log()); err != nil {
		return nil, err
	}
	// Before the head is checked, since a missing hand-over is what makes that fail.
	head, _, err := notes.PeekHead(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", headFile, err)
	}
	m, unread := readManifest(in, head)
	if unread == nil && m.Handovers > len(c.Chain.Handovers) {
		return nil, missingError(handoverFile(c.Chain.Last().Era))
	}
	if trust, err = pick(c.Chain, trust); err != nil {
		return nil, err
	}
	if c.Head, err = openHead(trust, headFile, text); err != nil || unread != nil {
		return nil, cmp.Or(err, unread)
	}
	if err := c.takeManifest(m, trust); err != nil {
		return nil, err
	}
	return c, c.readEdge()
}

func readManifest(in files.Reader, head notes.Head) (manifest, error) {
	name := manifestFile(head.Size)
	text, err := read(in, name, maxManifest)
	if err != nil {
		return manifest{}, err
	}
	return parseManifest(name, text)
}

func (c *Copy) takeManifest(m manifest, trust notes.Trust) error {
	name := manifestFile(c.Head.Statement.Size)
	for _, earlier := range m.Earlier {
		head, err := openHead(trust, name, []byte(earlier.Head))
		if err != nil {
			return err
		}
		if err := c.addRun(name, run{earlier.First, head}); err != nil {
			return err
		}
	}
	if err := c.addRun(name, run{m.First, c.Head}); err != nil {
		return err
	}
	c.Gaps = gaps(c.runs)
	for _, path := range m.Older {
		t, err := tiles.ParsePath(path)
		if size := c.Head.Statement.Size; err != nil || t.N != tiles.Over(t.Level, size) || !t.In(size) || slices.Contains(c.older, t) {
			return fmt.Errorf("%s names %.80q, which is no older tile", name, path)
		}
		c.older = append(c.older, t)
	}
	if m.State != "" {
		state, agreed, err := trust.OpenState([]byte(m.State))
		if err != nil { // It may be from before the verifier's file, and is then not proved.
			state, _, err = c.Chain.Committees().OpenState([]byte(m.State))
		}
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		c.State, c.Agreed = &state, agreed
	}
	return nil
}

func (c *Copy) addRun(manifest string, r run) error {
	if r.first > r.size() || r.index(0) != c.Head.Statement.Start || len(c.runs) > 0 && r.first <= c.last().size() {
		return fmt.Errorf("%s has runs of entries that are out of order", manifest)
	}
	c.runs = append(c.runs, r)
	return nil
}

func gaps(runs []run) (all []Gap) {
	var next uint64
	for _, r := range runs {
		if r.first > next {
			all = append(all, Gap{r.index(next), r.index(r.first - 1)})
		}
		next = r.size()
	}
	return all
}

func (c *Copy) last() run { return c.runs[len(c.runs)-1] }

func (c *Copy) tile(t tiles.Tile) ([]byte, error) { return read(c.in, t.Path(), t.Bytes()) }

// compare checks a tile's file against a tree.
func (c *Copy) compare(t tiles.Tile, tree *tiles.Checked) error {
	want, err := tree.Tile(t)
	if err != nil {
		return err
	}
	data, err := c.tile(t)
	if err == nil && !bytes.Equal(data, want) {
		return fmt.Errorf("%s %w", t.Path(), tiles.ErrFalse)
	}
	return err
}

func (c *Copy) readEdge() (err error) {
	r := c.last()
	if c.tree, err = tiles.Check(r.size(), r.head.Statement.Root, c.tile); err != nil {
		return err
	}
	for _, t := range c.older {
		if err := c.compare(t, c.tree); err != nil {
			return err
		}
	}
	if r.first == r.size() {
		return nil
	}
	n := (r.size() - 1) / tiles.Width
	leaves, err := c.tree.Leaves(n)
	if err != nil {
		return err
	}
	pieces := r.pieces(n, leaves)
	tail := pieces[len(pieces)-1]
	c.tail, err = c.values(r, tail)
	c.tailName = tail.name()
	return err
}

// values returns a piece, which it has checked.
func (c *Copy) values(r run, p piece) ([]byte, error) {
	name := p.name()
	if name == c.tailName {
		return bytes.Clone(c.tail), nil
	}
	data, err := read(c.in, name, p.length())
	if err != nil {
		return nil, err
	}
	rest := data
	for i, leaf := range p.leaves {
		if len(rest) < leaf.Length() {
			return nil, fmt.Errorf("%s is cut off, in entry %d", name, r.index(p.from+uint64(i)))
		}
		if !leaf.Holds(rest[:leaf.Length()]) {
			return nil, fmt.Errorf("%s: entry %d %w", name, r.index(p.from+uint64(i)), tiles.ErrFalse)
		}
		rest = rest[leaf.Length():]
	}
	return data, nil
}

func (c *Copy) checkState() error {
	name := stateFile(c.State.Statement)
	file, err := c.in.Open(name)
	if errors.Is(err, fs.ErrNotExist) {
		return missingError(name)
	} else if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	return copyState(io.Discard, file, c.State.Statement)
}

// copyState fails unless what it has copied is that state.
func copyState(to io.Writer, from io.Reader, s notes.State) error {
	sum := sha256.New()
	n, err := io.Copy(io.MultiWriter(to, sum), io.LimitReader(from, int64(s.Length)+1))
	if err == nil && (uint64(n) != s.Length || notes.Digest(sum.Sum(nil)) != s.Digest) {
		return fmt.Errorf("%s does not match its signed note", stateFile(s))
	}
	return err
}
