package member

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"

	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/internal/proofs/copies"
	"github.com/shunbft/shun/internal/proofs/files"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/folder"
	"github.com/shunbft/shun/runtime/member/internal/notary"
)

// Recovery is the decision to begin a new log where one has ended that has lost its quorum.
type Recovery struct {
	// From is the folder of a copy, or of a member that does not run.
	From string
	// File is the path of one of the old log's cluster files, against which the data are checked.
	File string
	// Members are those of the new cluster, whose keys must all be new.
	Members []Entry
	// To is the folder to make. It gets cluster.toml and recovered/, for each new member's folder.
	To string
}

// Recovered says what a new log begins with.
type Recovered struct {
	// First and Last are the entries that it has. With none, First is Last+1.
	First, Last messages.Index
	// Signed is the last index that t+1 members have signed, and Signers are those members. The later
	// entries rest on one member's word.
	Signed  messages.Index
	Signers []messages.ID
	// HasCheckpoint says that the state machine goes on from one. Checkpoint is its index, which may be
	// zero, and Agreed says that t+1 members have signed it.
	HasCheckpoint bool
	Checkpoint    messages.Index
	Agreed        bool
}

// Recover makes the cluster file and the data of a new log, which goes on from an old one's last
// entry and tree. Whatever the old log had committed beyond the source's end is lost, and so are all
// retry keys and named values. It changes no entry in the source, and leaves nothing after an error.
func Recover(ctx context.Context, r Recovery) (got Recovered, err error) {
	old, err := clusterfile.Read(r.File)
	if err != nil {
		return got, err
	}
	if err := os.Mkdir(r.To, 0o700); err != nil {
		return got, fmt.Errorf("a recovery needs a new folder: %w", err)
	}
	defer func() {
		if err != nil {
			err = errors.Join(err, os.RemoveAll(r.To))
		}
	}()
	if _, isCopy := os.Stat(folder.Folder(r.From).Path(folder.KeyFile)); isCopy != nil {
		return r.fromCopy(ctx, old)
	}
	err = readStopped(ctx, r.From, func(source *notary.Stored) error {
		whole, signed, err := source.Whole(ctx)
		if err == nil {
			got, err = r.write(ctx, old, source, whole, signed)
		}
		return err
	})
	return got, err
}

func (r Recovery) fromCopy(ctx context.Context, old clusterfile.File) (Recovered, error) {
	disk, err := files.Open(r.From, 0)
	if err != nil {
		return Recovered{}, err
	}
	defer func() { _ = disk.Close() }()
	c, err := copies.Open(disk, notes.Trust{old.Signers()})
	if err != nil {
		return Recovered{}, fmt.Errorf("%s is neither a member's folder nor a sound copy: %w", r.From, err)
	}
	return r.write(ctx, old, c.Source(), c.Head.Statement, &c.Head)
}

func (r Recovery) write(ctx context.Context, old clusterfile.File, source copies.Source, head notes.Head, signed *notes.SignedHead) (got Recovered, err error) {
	to := folder.Folder(r.To)
	if err := os.Mkdir(to.Path(folder.RecoveredDir), 0o700); err != nil {
		return got, err
	}
	disk, err := files.Open(to.Path(folder.RecoveredDir), 0o700)
	if err != nil {
		return got, err
	}
	defer func() { _ = disk.Close() }()
	data, err := copies.Salvage(ctx, disk, notes.Trust{old.Signers()}, source, head)
	if err != nil {
		return got, err
	}
	pin := data.Pin()
	got = Recovered{First: pin.First, Last: head.Last(), HasCheckpoint: data.State != nil, Checkpoint: pin.State.Index, Agreed: data.Agreed}
	if signed != nil { // A folder has checked it only against its own committees, retired ones too.
		if proved, err := data.Chain.Committees()[old.Era-1:].OpenHead(signed.Text()); err == nil {
			got.Signed, got.Signers = proved.Statement.Last(), proved.Signers()
		}
	}
	if got.HasCheckpoint {
		if got.Checkpoint+1 < got.First || got.Checkpoint > got.Last {
			return got, fmt.Errorf("the entries, %d to %d, do not go on from the checkpoint, after entry %d: use another copy, or a member's folder",
				got.First, got.Last, got.Checkpoint)
		}
	}
	var members []clusterfile.Entry
	for _, e := range r.Members {
		checked, err := e.checked()
		if err != nil {
			return got, mark(messages.ErrInvalid, err)
		}
		members = append(members, clusterfile.Entry{ID: e.ID, Key: e.Key, Address: string(e.Address), Name: checked.Name})
	}
	if old.Era < data.Chain.Last().Era {
		if old.Keep, old.Rate, err = lastLimits(ctx, disk, pin, old.Rate); err != nil {
			return got, err
		}
	}
	file, err := old.Recovering(data.Chain, pin, members)
	if err != nil {
		return got, err
	}
	return got, os.WriteFile(to.Path(folder.ClusterFile), file.Text(), 0o600)
}

// lastLimits returns the keep and rate that the last change has set. If its certificate has been
// trimmed, it keeps all, since an earlier keep could drop what has just been saved.
func lastLimits(ctx context.Context, saved files.Reader, pin notes.Pin, earlierRate uint64) (keep, rate uint64, err error) {
	data, err := copies.OpenPinned(saved, pin)
	if err != nil {
		return 0, 0, err
	}
	last := len(data.Chain.Handovers) - 1
	h, signers := data.Chain.Handovers[last].Statement, data.Chain.Committees()[last]
	for _, index := range h.Certificates {
		for e, err := range data.Entries(ctx, index) {
			if err != nil {
				return 0, 0, err
			}
			if text, err := signers.OpenCertificate(e.Value); err == nil && sha256.Sum256(text) == h.File {
				file, err := clusterfile.Parse("the last certificate's file", text)
				return file.Keep, file.Rate, err
			}
			break
		}
	}
	return 0, earlierRate, nil
}
