// Package folder lays out the folder that holds all of one node.
package folder

import (
	"cmp"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/internal/private"
	"github.com/shunbft/shun/internal/textfile"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/journal"
	"github.com/shunbft/shun/runtime/member/internal/config"
	"github.com/shunbft/shun/runtime/member/internal/tokens"
	"github.com/shunbft/shun/runtime/transport"
)

// The files of a folder.
const (
	ClusterFile  = "cluster.toml"
	SettingsFile = "node.toml"
	KeyFile      = "node.key"
	TokenFile    = "api.token"
	JournalFile  = "journal.db"
	// TokensDir holds the digests of the other tokens.
	TokensDir = "tokens"
	// ErasDir has all that changes of committee add: their record, and a journal for each later era.
	ErasDir = "eras"
	// RecoveredDir holds the data of the log that this member's recovers.
	RecoveredDir = "recovered"
	// EntryFile keeps what keygen printed.
	EntryFile = "node.entry"
)

// minToken keeps an edited token from being empty or guessable.
const minToken = 16

// Folder is the path of a node's folder.
type Folder string

// Path returns the path of one of the folder's files.
func (f Folder) Path(file string) string { return filepath.Join(string(f), file) }

// Resolve returns the path of a file that the settings name, which is in the folder unless it is absolute.
func (f Folder) Resolve(file string) string {
	if filepath.IsAbs(file) {
		return file
	}
	return f.Path(file)
}

// Tokens returns the tokens that the API accepts besides [Folder.Token].
func (f Folder) Tokens() tokens.Store { return tokens.Store(f.Path(TokensDir)) }

// Vacant returns an error if the folder holds any of a node's own files, or any of
// these others.
func (f Folder) Vacant(others ...string) error {
	for _, file := range append([]string{KeyFile, JournalFile, TokenFile, TokensDir, SettingsFile, EntryFile, ErasDir}, others...) {
		if _, err := os.Lstat(f.Path(file)); err == nil {
			return fmt.Errorf("%s already holds a node's %s, which is never replaced: choose another folder", f, file)
		}
	}
	return nil
}

// Create makes a new node, all but its cluster file. Only here is a store made,
// and always with a new key, so that no key ever runs on a second, blank store.
// It returns the entry with that key.
func (f Folder) Create(settings config.Settings, entry config.Entry) (config.Entry, error) {
	_, key, err := ed25519.GenerateKey(nil)
	if err != nil {
		return entry, err
	}
	entry.Key = transport.PublicKeyOf(key)
	return entry, f.create(key, settings, entry)
}

func (f Folder) create(key ed25519.PrivateKey, settings config.Settings, entry config.Entry) (err error) {
	if err := f.Vacant(); err != nil {
		return err
	}
	der, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(string(f), 0o700); err != nil {
		return err
	}
	if err := private.WriteFile(f.Path(KeyFile), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der})); err != nil {
		return err
	}
	// Nobody has seen the key yet, and half a node would block the next try.
	made := []string{KeyFile}
	defer func() {
		if err != nil {
			for _, file := range made {
				_ = os.Remove(f.Path(file))
			}
		}
	}()
	if err := private.WriteFile(f.Path(TokenFile), []byte(rand.Text()+"\n")); err != nil {
		return err
	}
	made = append(made, TokenFile)
	if err := private.WriteFile(f.Path(SettingsFile), []byte(config.FormatSettings(settings))); err != nil {
		return err
	}
	made = append(made, SettingsFile)
	if err := private.WriteFile(f.Path(EntryFile), []byte(config.FormatEntry(entry))); err != nil {
		return err
	}
	made = append(made, EntryFile)
	// Only a user who may list the folder above can sync it.
	if err := private.SyncDir(f.Path("..")); err != nil && !errors.Is(err, fs.ErrPermission) {
		return err
	}
	return journal.Create(f.Path(JournalFile))
}

// WriteCluster gives a new node its cluster file.
func (f Folder) WriteCluster(c config.Cluster) error {
	return private.WriteFile(f.Path(ClusterFile), []byte(config.FormatCluster(c)))
}

// Setup is all that a node runs on, but its store.
type Setup struct {
	// Settings has Listen filled in, and Pinned says that it was so written.
	config.Settings
	Pinned bool
	// File is the cluster file, which may be of another era than the store. Cluster is its committee
	// that has this node, as process Self.
	File    clusterfile.File
	Cluster config.Cluster
	Self    messages.ID
	Key     ed25519.PrivateKey
	Token   string
}

// Load reads and checks all that a node runs on, but its store.
func (f Folder) Load() (s Setup, err error) {
	if s.Settings, err = f.Settings(); err != nil {
		return s, err
	}
	if s.Key, err = f.key(); err != nil {
		return s, err
	}
	if s.Token, err = f.Token(); err != nil {
		return s, err
	}
	if s.File, err = clusterfile.Read(f.Path(ClusterFile)); err != nil {
		return s, ifMissing(err, fmt.Sprint("put the cluster file there, with the entry that keygen printed for each node; this node's key is ", transport.PublicKeyOf(s.Key)))
	}
	own := &s.File
	if _, named := own.Signers().Find(transport.PublicKeyOf(s.Key)); !named && own.Follows != nil {
		own = own.Follows // a leaver may be given the next file, as all others are
	}
	var member bool
	s.Cluster = config.ClusterOf(*own)
	if s.Self, member = s.Cluster.Find(transport.PublicKeyOf(s.Key)); !member {
		return s, fmt.Errorf("%s has no member with this node's key, %v", f.Path(ClusterFile), transport.PublicKeyOf(s.Key))
	}
	s.Pinned = s.Listen != ""
	s.Listen = cmp.Or(s.Listen, config.Bind(s.Cluster.Members[s.Self-1].Address))
	return s, nil
}

// Settings reads the node's own settings.
func (f Folder) Settings() (config.Settings, error) {
	s, err := config.ReadSettings(f.Path(SettingsFile))
	return s, ifMissing(err, "--dir must be one node's folder, as made by keygen, or by init under the names node1, node2 and so on")
}

func (f Folder) key() (ed25519.PrivateKey, error) {
	text, err := f.secret(KeyFile)
	if err != nil {
		return nil, err
	}
	return private.ParseKey(f.Path(KeyFile), text)
}

// Token reads the secret that the API asks of its clients.
func (f Folder) Token() (string, error) {
	text, err := f.secret(TokenFile)
	if err != nil {
		return "", err
	}
	token := strings.TrimSpace(string(text))
	if len(token) < minToken || strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return "", fmt.Errorf("%s must hold one word of at least %d ASCII characters", f.Path(TokenFile), minToken)
	}
	return token, nil
}

// OpenJournal opens a store, which is yet to be claimed. The lock of [JournalFile] takes the whole folder.
func (f Folder) OpenJournal(file string) (*journal.Store, error) {
	store, err := journal.OpenUnclaimed(f.Path(file))
	return store, ifMissing(err, "a node never starts without its store, since it would contradict what it has sent")
}

// Claim checks that a store is blank, or is that of a process of a cluster.
func Claim(store *journal.Store, c config.Cluster, self messages.ID) error {
	err := store.Claim(c.Identity(self))
	if err == nil {
		return nil
	}
	advice := "if " + ClusterFile + " was edited, put back its ids, keys, t, coin, sharing and log_version; only addresses, names, keep and rate may change"
	// The error quotes the store's owner.
	if c.StateMachine = !c.StateMachine; strings.Contains(err.Error(), c.Identity(self)) {
		advice = "this cluster began without a state machine, and cannot get one: run it with cluster-node"
		if c.StateMachine {
			advice = "this member has an application's state machine: run it with that application's program"
		}
	}
	return fmt.Errorf("%w: %s", err, advice)
}

func (f Folder) secret(file string) ([]byte, error) {
	if err := private.Check(f.Path(file)); err != nil {
		return nil, err
	}
	return textfile.Read(f.Path(file))
}

func ifMissing(err error, advice string) error {
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%w: %s", err, advice)
	}
	return err
}
