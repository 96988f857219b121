package copies

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"path"
	"slices"

	"github.com/shunbft/shun/internal/proofs/files"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/messages"
)

// Source is where a copy comes from. Nothing that it says is trusted.
type Source interface {
	// Head returns the text of a recent head.
	Head(context.Context) ([]byte, error)
	// Handovers returns the text of its chain, from era 1.
	Handovers(context.Context) ([]byte, error)
	// First returns the first index of which it has both the entry and the proof.
	First(context.Context) (messages.Index, error)
	// Tile may be called by several goroutines at once.
	Tile(context.Context, tiles.Tile) ([]byte, error)
	// Entries yields at least those from first to last, or ends with an error.
	Entries(ctx context.Context, first, last messages.Index) iter.Seq2[messages.Entry, error]
	// StateNote returns the note of its latest checkpoint. It is nil if there is none, or if
	// the log has no state machine.
	StateNote(context.Context) ([]byte, error)
	// State returns the checkpoint with a digest, as [StateOf] writes it, or [ErrStateGone].
	State(context.Context, notes.Digest) (io.ReadCloser, error)
}

var (
	// ErrStateGone says that a source has a later checkpoint by now.
	ErrStateGone = errors.New("the source no longer has that checkpoint")
	// ErrGap is wrapped by the error of an update that would leave a gap, and may not.
	ErrGap = errors.New("the source has trimmed entries that the copy lacks")
	// ErrFork is wrapped by the error for two true heads that no one log has.
	ErrFork = errors.New("the source's head and the copy's are not of one log, though t+1 members have signed each")
)

// Options are those of [Update].
type Options struct {
	// Gap lets the copy go on without entries that the source has trimmed.
	Gap bool
	// Progress, unless nil, is told how many of the update's entries are done.
	Progress func(done, all uint64)
}

// Update makes a copy, or brings one up to a source's head. It writes nothing that it has not
// checked, syncs it, and moves the head last: after an error or a power cut the folder holds the
// old copy or the new one. A source that is behind the copy changes nothing.
func Update(ctx context.Context, to files.Folder, trust notes.Trust, from Source, options Options) (Summary, error) {
	return (&update{Options: options, to: to, from: from, trust: trust}).run(ctx)
}

func (u *update) run(ctx context.Context) (Summary, error) {
	names, err := u.to.List(".")
	if err != nil {
		return Summary{}, err
	}
	if err := u.openOrBegin(ctx, names); err != nil {
		return Summary{}, err
	}
	ctx, cancel := context.WithCancel(ctx)
	u.batch = files.NewBatch(u.to)
	defer func() { cancel(); u.ahead.wait(); u.batch.Wait() }()
	// The head is asked for later, so that it covers the checkpoint.
	if err := u.fetchState(ctx); err != nil {
		return Summary{}, err
	}
	if err := u.fetchLog(ctx); err != nil {
		return Summary{}, err
	}
	if err := u.commit(); err != nil {
		return Summary{}, err
	}
	if slices.Contains(names, unfinishedFile) {
		if err := sweep(ctx, u.to, u.trust); err != nil {
			return Summary{}, err
		}
	}
	return u.Summary, u.to.RemoveAll(unfinishedFile)
}

// begin comes before a write. It is not synced: without it, a stray is still named by [Check].
// A first update's is, since only that tells its files from a copy that has lost its head.
func (u *update) begin() error {
	if u.old == nil {
		return markFirst(u.to)
	}
	file, err := u.to.Create(unfinishedFile)
	if err != nil {
		return err
	}
	return file.Close()
}

type update struct {
	Options
	Summary
	to    files.Folder
	from  Source
	trust notes.Trust
	old   *Copy // nil if the copy is new
	batch *files.Batch
	ahead readAhead
	runs  []run
	// replaced is the old last piece, if a longer one takes its place.
	replaced string
	// stored counts the hand-overs that the folder has.
	stored int
	// pinned, unless nil, is taken for true in place of the source's head.
	pinned *notes.Head
}

// openOrBegin leaves no old copy for a folder that is empty, or in which a first update was cut short.
func (u *update) openOrBegin(ctx context.Context, names []string) (err error) {
	if slices.Contains(names, headFile) {
		// The new head must extend the old one, and is checked strictly.
		u.old, err = open(u.to, u.trust, always)
		if err != nil {
			return fmt.Errorf("the copy cannot be updated: %w", err)
		}
		u.Summary, u.runs, u.stored = u.old.Summary, slices.Clone(u.old.runs), len(u.old.Chain.Handovers)
		return nil
	}
	for _, name := range names {
		if !slices.Contains([]string{"committees", "handovers", "manifest", "tile", "values", "state", headFile + ".new", unfinishedFile, "lost+found"}, name) {
			return fmt.Errorf("the folder is neither empty nor a copy: it holds %q", name)
		}
	}
	if err := checkHeadless(u.to, names); err != nil {
		return err
	}
	if u.Chain, err = readChain(u.to, u.trust[0].Log()); !errors.Is(err, fs.ErrNotExist) {
		u.stored = len(u.Chain.Handovers)
		return err
	}
	if u.Chain.First = u.trust[0]; u.Chain.First.Era > 1 {
		if err := u.fetchChain(ctx); err != nil {
			return err
		}
	}
	return errors.Join(u.to.MkdirAll(path.Dir(firstFile)), files.Replace(u.to, firstFile, u.Chain.First.Text()))
}

// fetchState takes the source's checkpoint, or better signatures for the copy's. One that t+1 have
// signed gives way only to a later such. Any other gives way to all, since its index may be a lie.
func (u *update) fetchState(ctx context.Context) error {
	for tries := 1; ; tries++ {
		text, err := u.from.StateNote(ctx)
		if err != nil || text == nil {
			return err
		}
		if err := u.fetchChain(ctx); err != nil {
			return err
		}
		state, agreed, err := u.trust.OpenState(text)
		if err != nil && u.pinned != nil { // What [Open] takes can be salvaged.
			state, _, err = u.Chain.Committees().OpenState(text)
		}
		switch {
		case err != nil:
			return fmt.Errorf("the source has a %w", err)
		case u.State == nil:
		case u.State.Statement == state.Statement:
			if cmp.Or(cmp.Compare(agreedIn(u.Chain, state), agreedIn(u.Chain, *u.State)), len(state.Signatures)-len(u.State.Signatures)) > 0 {
				u.State, u.Agreed = &state, agreed
			}
			return nil
		case u.Agreed && (!agreed || state.Statement.Index <= u.State.Statement.Index):
			return nil
		}
		if err = u.writeState(ctx, state.Statement); err == nil {
			u.State, u.Agreed = &state, agreed
		}
		if !errors.Is(err, ErrStateGone) || tries == 5 {
			return err
		}
	}
}

func (u *update) writeState(ctx context.Context, s notes.State) error {
	body, err := u.from.State(ctx, s.Digest)
	if err != nil {
		return err
	}
	defer func() { _ = body.Close() }()
	if err := u.begin(); err != nil {
		return err
	}
	if err := u.batch.Dir("state"); err != nil {
		return err
	}
	// Under another name, since a false note may give the digest of the checkpoint that the copy has.
	file, err := u.to.Create(comingState)
	if err != nil {
		return err
	}
	if err := errors.Join(copyState(file, body, s), file.Sync(), file.Close()); err != nil {
		return errors.Join(err, u.to.RemoveAll(comingState))
	}
	return u.to.Rename(comingState, stateFile(s))
}

// commit writes the manifest, moves the head, and removes what the copy no longer needs.
func (u *update) commit() error {
	size := u.Head.Statement.Size
	if u.old != nil && bytes.Equal(u.old.Head.Text(), u.Head.Text()) && u.old.State == u.State && u.stored == len(u.Chain.Handovers) {
		// The last writer may have been killed just before it synced these.
		return errors.Join(u.to.SyncDir("manifest"), u.to.SyncDir("."))
	}
	older, unneeded := u.olderTiles()
	m := manifest{First: u.runs[len(u.runs)-1].first, Older: older, Handovers: len(u.Chain.Handovers)}
	for _, r := range u.runs[:len(u.runs)-1] {
		m.Earlier = append(m.Earlier, earlierRun{r.first, string(r.head.Text())})
	}
	keep := []string{manifestFile(size)}
	if u.State != nil {
		m.State, keep = string(u.State.Text()), append(keep, stateFile(u.State.Statement))
	}
	text := m.text()
	if len(text) > maxManifest {
		return errors.New("the copy has too many gaps: begin another")
	}
	if err := errors.Join(u.batch.Dir("manifest"), u.batch.Dir("committees"), u.batch.Sync()); err != nil {
		return err
	}
	if err := u.storeChain(); err != nil {
		return err
	}
	if err := files.Replace(u.to, manifestFile(size), text); err != nil {
		return err
	}
	if err := files.Replace(u.to, headFile, u.Head.Text()); err != nil {
		return err
	}
	for _, dir := range []string{"manifest", "state"} {
		names, _ := u.to.List(dir) // a copy may have no state
		for _, name := range names {
			if name = path.Join(dir, name); made(name) {
				unneeded = append(unneeded, name)
			}
		}
	}
	for _, name := range append(unneeded, u.replaced) {
		if name != "" && !slices.Contains(keep, name) {
			if err := remove(u.to, name); err != nil {
				return err
			}
		}
	}
	return nil
}

// olderTiles sorts the old copy's partial tiles into those that stay, and files and folders that go.
func (u *update) olderTiles() (older, unneeded []string) {
	if u.old == nil {
		return nil, nil
	}
	size := u.Head.Statement.Size
	for _, t := range slices.AppendSeq(slices.Clone(u.old.older), tiles.Partial(u.old.Head.Statement.Size)) {
		endsRun := func(r run) bool { return t == tiles.At(t.Level, t.N, r.size()) }
		sharesFolder := func(r run) bool { return t.N == tiles.Over(t.Level, r.size()) }
		switch {
		case t == tiles.At(t.Level, t.N, size):
		case t.N == tiles.Over(t.Level, size):
			older = append(older, t.Path())
		case !slices.ContainsFunc(u.runs, sharesFolder):
			unneeded = append(unneeded, path.Dir(t.Path()))
		case !slices.ContainsFunc(u.runs, endsRun):
			unneeded = append(unneeded, t.Path())
		}
	}
	slices.Sort(unneeded)
	return older, slices.Compact(unneeded)
}

// checkBehind checks a head that is no larger than the copy's, if the copy has the tiles for it.
func (u *update) checkBehind(head notes.Head) error {
	if head.Size < u.old.last().first {
		return nil
	}
	root, err := tiles.Root(head.Size, u.old.tree.Tile)
	if err == nil && root != head.Root {
		return fmt.Errorf("%w: they differ within the first %d entries", ErrFork, head.Size)
	}
	return err
}

// checkExtends looks for the old head's partial tiles in the new tree. Together they give the old
// root, so this is a proof of consistency. Across a gap, the source no longer has them all.
func (u *update) checkExtends(r run, tree *tiles.Checked) error {
	for t := range tiles.Partial(u.old.Head.Statement.Size) {
		if u.old.Head.Statement.Size < r.first && t.N < tiles.Over(t.Level, r.first) {
			continue
		}
		theirs, err := tree.Tile(t)
		if err != nil {
			return fmt.Errorf("from the source: %w", err)
		}
		if ours, err := u.old.tree.Tile(t); err != nil || !bytes.Equal(ours, theirs) {
			return fmt.Errorf("%w: the new one does not extend the old one, of %d entries", ErrFork, u.old.Head.Statement.Size)
		}
	}
	return nil
}
