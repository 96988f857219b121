package copies

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/shunbft/shun/internal/proofs/files"
	"github.com/shunbft/shun/internal/proofs/notes"
)

// checkHeadless refuses a folder that has no head, unless its files are those of a first update.
// That syncs the committee, then its mark, and only then writes data.
func checkHeadless(in files.Reader, names []string) error {
	for _, name := range names {
		if name == "committees" || name == "lost+found" {
			continue
		}
		if _, err := read(in, "committees/1", notes.MaxNote); errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("the folder is neither empty nor a copy: it holds %q", name)
		}
		if slices.Contains(dataDirs, name) && !markedFirst(in) {
			return fmt.Errorf("the copy cannot be updated: %w; put it back, or keep this folder and begin a copy in another", missingError(headFile))
		}
	}
	return nil
}

func markedFirst(in files.Reader) bool {
	text, err := read(in, unfinishedFile, len(firstMark))
	return err == nil && string(text) == firstMark
}

func markFirst(to files.Folder) error {
	if err := errors.Join(to.SyncDir("committees"), to.SyncDir(".")); err != nil || markedFirst(to) {
		return err
	}
	if err := files.Write(to, unfinishedFile, []byte(firstMark)); err != nil {
		return err
	}
	return to.SyncDir(".")
}
