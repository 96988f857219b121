package eras

import (
	"errors"
	"fmt"
	"path"

	"github.com/shunbft/shun/internal/proofs/files"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/journal"
	"github.com/shunbft/shun/runtime/member/internal/config"
	"github.com/shunbft/shun/runtime/member/internal/folder"
	"github.com/shunbft/shun/runtime/member/internal/history"
)

// eraStore is one era's journal. Releasing it leaves that of era 1 open.
type eraStore struct {
	*journal.Store
	isRoot bool
}

func (s eraStore) release() error {
	if s.isRoot {
		return nil
	}
	return s.Close()
}

func (d *Disk) openJournal(era uint64) (*journal.Store, error) {
	return d.folder.OpenJournal(path.Join(folder.ErasDir, inEra(era, folder.JournalFile)))
}

// journal opens that of an era which the member has begun.
func (d *Disk) journal(era uint64, c config.Cluster) (s eraStore, err error) {
	if s = (eraStore{d.root, era == 1}); !s.isRoot {
		if s.Store, err = d.openJournal(era); err != nil {
			return s, err
		}
	}
	return s, d.claim(s, c)
}

// claim releases a store that is another's.
func (d *Disk) claim(s eraStore, c config.Cluster) error {
	self, _ := c.Find(d.key())
	if err := folder.Claim(s.Store, c, self); err != nil {
		return errors.Join(err, s.release())
	}
	return nil
}

// spare is a blank journal for an era that may come. Making one takes dozens of syncs, which
// callers would otherwise wait for.
type spare struct {
	era   uint64
	store *journal.Store
}

// makeSpare empties the folder of an era, which must not be recorded as begun.
func (d *Disk) makeSpare(era uint64) error {
	if d.spare.era == era {
		return nil
	}
	if err := d.dropSpare(); err != nil {
		return err
	}
	if err := d.write(func(f files.Folder) error {
		return errors.Join(f.RemoveAll(inEra(era, "")), f.MkdirAll(inEra(era, "")))
	}); err != nil {
		return err
	}
	if err := journal.Create(d.path(inEra(era, folder.JournalFile))); err != nil {
		return err
	}
	store, err := d.openJournal(era)
	if err != nil {
		return err
	}
	if err := store.ExpectLog(); err != nil {
		return errors.Join(err, store.Close())
	}
	d.spare = spare{era, store}
	return nil
}

func (d *Disk) dropSpare() (err error) {
	if d.spare.store != nil {
		err = d.spare.store.Close()
	}
	d.spare = spare{}
	return err
}

// takeJournal is [Disk.journal] for the era that is to run.
func (d *Disk) takeJournal(era uint64, c config.Cluster) (eraStore, error) {
	if d.spare.era != era {
		return d.journal(era, c)
	}
	s := eraStore{Store: d.spare.store}
	d.spare = spare{}
	return s, d.claim(s, c)
}

// prepare stores all that an era begins with, and the extent of the last that the member ran. The era
// must not be recorded as begun.
func (d *Disk) prepare(era uint64, start *state, carried []messages.Item, before history.Span) error {
	if err := d.makeSpare(era); err != nil {
		return err
	}
	return d.write(func(f files.Folder) error { return writeBeginning(f, era, start, carried, before) })
}

func writeBeginning(f files.Folder, era uint64, start *state, carried []messages.Item, before history.Span) error {
	batch := files.NewBatch(f)
	err := errors.Join(batch.Add(inEra(era, startFile), start.data), batch.Add(inEra(era, carriedFile), encodeItems(carried)))
	if before.Era != 0 {
		err = errors.Join(err, batch.Add(inEra(before.Era, extentFile), fmt.Appendf(nil, extentText, before.First, before.Last)))
	}
	return errors.Join(err, batch.Sync())
}
