package eras

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"strconv"

	"github.com/shunbft/shun/internal/change"
	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/internal/private"
	"github.com/shunbft/shun/internal/proofs/files"
	"github.com/shunbft/shun/runtime/journal"
	"github.com/shunbft/shun/runtime/member/internal/config"
	"github.com/shunbft/shun/runtime/member/internal/folder"
	"github.com/shunbft/shun/runtime/member/internal/history"
	"github.com/shunbft/shun/runtime/transport"
)

// What is in [folder.ErasDir]. A member that has never trimmed or had to do with a change does not have that.
const (
	recordFile  = "record"
	historyDir  = "history"
	trimmedFile = "trimmed"
	// The rest are in a folder for each era. Era 1 has its journal in the member's own.
	startFile, carriedFile, extentFile = "start", "carried", "extent"

	extentText = "shun extent 1\nfirst %d\nlast %d\n"
)

// Disk is a member's folder, locked, with the rules as they were last stored.
type Disk struct {
	folder folder.Folder
	setup  folder.Setup
	// root is the journal of era 1. A member that joined later has it too, blank, for its lock.
	root  *journal.Store
	rules *change.Machine
	// spare is for steer alone.
	spare spare
}

// OpenDisk takes a folder's lock. Setup.Cluster must say whether there is a state machine.
func OpenDisk(f folder.Folder, setup folder.Setup) (_ *Disk, err error) {
	d := &Disk{folder: f, setup: setup}
	if d.root, err = f.OpenJournal(folder.JournalFile); err != nil {
		return nil, err
	}
	if err := d.load(); err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

func (d *Disk) load() (err error) {
	var recorded bool
	switch d.rules, recorded, err = readRules(d.folder, d.setup); {
	case err != nil:
		return err
	case !recorded && d.root.Raised():
		return fmt.Errorf("%s is missing: a node never starts without it, since it would contradict what it has sent", d.path(recordFile))
	}
	if first, ok := d.cluster(1); ok && first.StateMachine && first.LogVersion < 2 {
		return errors.New("a state machine needs a cluster that began with log_version = 2, and this one began with version 1")
	}
	if d.rules.Begun() == 1 {
		c, _ := d.cluster(1)
		if _, err := d.journal(1, c); err != nil {
			return err
		}
	}
	if recorded { // A crash may have come between the two.
		return d.root.Raise()
	}
	return nil
}

func readRules(f folder.Folder, setup folder.Setup) (_ *change.Machine, recorded bool, err error) {
	name := f.Path(path.Join(folder.ErasDir, recordFile))
	saved, err := os.ReadFile(name)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, false, err
	}
	rules, err := change.New(setup.Key, setup.File, saved)
	if err != nil {
		return nil, false, fmt.Errorf("%s: %w", name, err)
	}
	return rules, saved != nil, nil
}

// Close releases the folder.
func (d *Disk) Close() error { return errors.Join(d.dropSpare(), d.root.Close()) }

// Listen returns where the member takes its peers' connections.
func (d *Disk) Listen() config.Bind { return listen(d.rules, d.setup) }

func listen(rules *change.Machine, setup folder.Setup) config.Bind {
	key := transport.PublicKeyOf(setup.Key)
	if era := rules.LastEra(key); !setup.Pinned && era >= setup.File.Era {
		file, _ := rules.File(era)
		id, _ := file.Signers().Find(key)
		own, _ := file.Member(id)
		return config.Bind(own.Address)
	}
	return setup.Listen
}

func (d *Disk) key() transport.PublicKey { return transport.PublicKeyOf(d.setup.Key) }

// cluster returns that of a known era. It reads the rules.
func (d *Disk) cluster(era uint64) (config.Cluster, bool) {
	file, ok := d.rules.File(era)
	return d.clusterOf(file), ok
}

func (d *Disk) clusterOf(file clusterfile.File) config.Cluster {
	c := config.ClusterOf(file)
	c.StateMachine = d.setup.Cluster.StateMachine
	return c
}

func inEra(era uint64, file string) string { return path.Join(strconv.FormatUint(era, 10), file) }

func (d *Disk) path(file string) string { return d.folder.Path(path.Join(folder.ErasDir, file)) }

// write gives a function the folder of the eras, which it makes if need be.
func (d *Disk) write(use func(files.Folder) error) error {
	if err := os.Mkdir(d.path(""), 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	disk, err := files.Open(d.path(""), 0o700)
	if err != nil {
		return err
	}
	return errors.Join(use(disk), disk.Close())
}

// save stores the rules if they have changed. From then on, no released program runs on the folder.
func (d *Disk) save() (saved bool, err error) {
	data := d.rules.Unsaved()
	if data == nil {
		return false, nil
	}
	if err := d.write(func(f files.Folder) error { return files.Replace(f, recordFile, data) }); err != nil || d.root.Raised() {
		return true, err
	}
	if err := private.SyncDir(string(d.folder)); err != nil {
		return true, err
	}
	return true, d.root.Raise()
}

// tidy removes what only the beginning of an earlier era needed, and the entries that this one has carried.
func (d *Disk) tidy(era uint64) error {
	names, err := os.ReadDir(d.path(""))
	for _, name := range names {
		if other, _ := strconv.ParseUint(name.Name(), 10, 64); other > 0 && other < era {
			err = errors.Join(err, os.RemoveAll(d.path(inEra(other, startFile))), os.RemoveAll(d.path(inEra(other, carriedFile))))
		}
	}
	return errors.Join(err, os.RemoveAll(d.path(inEra(era, carriedFile))))
}

// openHistory finds the entries from before the era that the member has begun.
func (d *Disk) openHistory(journals history.Journals) (*history.History, error) {
	h, err := history.Open(d.path(historyDir), journals)
	for era := uint64(1); err == nil && era < d.rules.Begun(); era++ {
		s := history.Span{Era: era}
		text, err := os.ReadFile(d.path(inEra(era, extentFile)))
		if errors.Is(err, fs.ErrNotExist) {
			continue
		} else if err != nil {
			return nil, err
		}
		if _, err := fmt.Sscanf(string(text), extentText, &s.First, &s.Last); err != nil {
			return nil, fmt.Errorf("%s is damaged, or of a later version", d.path(inEra(era, extentFile)))
		}
		h.Add(s)
	}
	return h, err
}
