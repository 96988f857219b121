// Package tokens keeps the tokens that a member's API accepts.
//
// Each is one file, named by the token's SHA-256 in hex, so the token itself is stored nowhere.
// A token has 128 random bits, which is why its digest needs no salt. The file is read at each
// use, so a program that adds or removes one needs no lock, and tells the member nothing.
package tokens

import (
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/shunbft/shun/internal/private"
)

// version is the format of a token's file.
const version = 1

// Token describes a token, without its secret.
type Token struct {
	Name   string
	Rights Rights
	Added  time.Time
}

type record struct {
	Version int       `json:"version"`
	Name    string    `json:"name"`
	May     string    `json:"may"`
	Added   time.Time `json:"added"`
}

// Store is the path of a folder of tokens, which need not exist.
type Store string

func (s Store) path(secret string) string {
	digest := sha256.Sum256([]byte(secret))
	return filepath.Join(string(s), hex.EncodeToString(digest[:]))
}

// Add makes a token, and returns its secret once it is on disk.
func (s Store) Add(name string, rights Rights) (secret string, err error) {
	if err := os.Mkdir(string(s), 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return "", err
	}
	if err := errors.Join(private.CheckDir(string(s)), private.SyncDir(filepath.Dir(string(s)))); err != nil {
		return "", err
	}
	if same, _ := s.named(name); len(same) > 0 {
		return "", fmt.Errorf("there is a token named %q already: remove it, or choose another name", name)
	}
	text, _ := json.Marshal(record{version, name, rights.String(), time.Now().UTC().Truncate(time.Second)}) // It cannot fail.
	secret = rand.Text()
	// Under its own name, a file is always whole.
	draft := s.path(secret) + ".new"
	if err := private.WriteFile(draft, append(text, '\n')); err != nil {
		return "", err
	}
	if err := cmp.Or(os.Rename(draft, s.path(secret)), private.SyncDir(string(s))); err != nil {
		return "", err
	}
	return secret, nil
}

// Remove ends a token, and returns when that is on disk. If two were added at once under one
// name, it ends both.
func (s Store) Remove(name string) error {
	paths, unread := s.named(name)
	if len(paths) == 0 {
		return errors.Join(fmt.Errorf("there is no token named %q", name), unread)
	}
	for _, path := range paths {
		if err := os.Remove(path); err != nil {
			return err
		}
	}
	return private.SyncDir(string(s))
}

// List returns the tokens by name. An error tells of files that it could not read, and comes
// with the other tokens.
func (s Store) List() (list []Token, err error) {
	err = s.each(func(_ string, t Token) { list = append(list, t) })
	slices.SortFunc(list, func(a, b Token) int { return cmp.Compare(a.Name, b.Name) })
	return list, err
}

func (s Store) named(name string) (paths []string, err error) {
	err = s.each(func(path string, t Token) {
		if t.Name == name {
			paths = append(paths, path)
		}
	})
	return paths, err
}

func (s Store) each(visit func(path string, t Token)) error {
	files, failed := os.ReadDir(string(s))
	if errors.Is(failed, fs.ErrNotExist) {
		return nil
	}
	for _, file := range files {
		if digest, err := hex.DecodeString(file.Name()); err != nil || len(digest) != sha256.Size {
			continue
		}
		path := filepath.Join(string(s), file.Name())
		if t, err := read(path); err == nil {
			visit(path, t)
		} else if !errors.Is(err, fs.ErrNotExist) {
			failed = errors.Join(failed, err)
		}
	}
	return failed
}

func read(path string) (Token, error) {
	// Whoever else could write here could give themselves any right.
	if err := cmp.Or(private.CheckDir(filepath.Dir(path)), private.Check(path)); err != nil {
		return Token{}, err
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return Token{}, err
	}
	var r record
	var rights Rights
	if json.Unmarshal(text, &r) != nil || r.Version != version || rights.UnmarshalText([]byte(r.May)) != nil {
		return Token{}, fmt.Errorf("%s is not a token's file of version %d", path, version)
	}
	return Token{r.Name, rights, r.Added}, nil
}
