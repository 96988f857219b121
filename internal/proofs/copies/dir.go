package copies

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"os"
	"path/filepath"

	"github.com/shunbft/shun/internal/private"
	"github.com/shunbft/shun/internal/proofs/files"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
)

// UpdateDir is [Update] for a folder on disk. One that it makes is private, but not the files in
// it, so that one chmod publishes it.
func UpdateDir(ctx context.Context, dir string, trust notes.Trust, from Source, options Options) (Summary, error) {
	if _, err := os.Stat(dir); errors.Is(err, fs.ErrNotExist) {
		if err := os.MkdirAll(dir, 0o700); err != nil {
			return Summary{}, err
		}
		if err := private.SyncDir(filepath.Join(dir, "..")); err != nil && !errors.Is(err, fs.ErrPermission) {
			return Summary{}, err
		}
	}
	return inDir(dir, func(disk *files.Disk) (Summary, error) {
		lock, err := disk.Lock()
		if err != nil {
			return Summary{}, err
		}
		defer func() { _ = lock.Close() }()
		return Update(ctx, disk, trust, from, options)
	})
}

// CheckDir is [Check] for a folder on disk.
func CheckDir(ctx context.Context, dir string, trust notes.Trust) (Summary, error) {
	return inDir(dir, func(disk *files.Disk) (Summary, error) { return Check(ctx, disk, trust) })
}

// DescribeDir says what a copy has, and checks only its head and the files at its end.
func DescribeDir(dir string, trust notes.Trust) (Summary, error) {
	return inDir(dir, func(disk *files.Disk) (Summary, error) {
		c, err := openSteady(disk, trust, false)
		if err != nil {
			return Summary{}, err
		}
		return c.Summary, nil
	})
}

// ReadDir is [Copy.Entries] for a folder on disk. It does not read the checkpoint.
func ReadDir(ctx context.Context, dir string, trust notes.Trust, from messages.Index) iter.Seq2[messages.Entry, error] {
	return func(yield func(messages.Entry, error) bool) {
		_, err := inDir(dir, func(disk *files.Disk) (Summary, error) {
			c, err := openSteady(disk, trust, false)
			if err == nil {
				c.Entries(ctx, from)(yield)
			}
			return Summary{}, err
		})
		if err != nil {
			yield(messages.Entry{}, err)
		}
	}
}

// OwnTrust returns the first committee that a copy names. Checking against that finds damage, but no forgery.
func OwnTrust(dir string) (notes.Trust, error) {
	return inDir(dir, func(disk *files.Disk) (notes.Trust, error) {
		c, err := readFirst(disk)
		if err != nil {
			return nil, fmt.Errorf("%s is not a copy: %w", dir, err)
		}
		return notes.Trust{c}, nil
	})
}

func inDir[T any](dir string, use func(*files.Disk) (T, error)) (none T, err error) {
	disk, err := files.Open(dir, 0o755)
	if err != nil {
		return none, err
	}
	defer func() { _ = disk.Close() }()
	return use(disk)
}
