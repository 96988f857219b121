package member

import (
	"errors"
	"net/http"
	"time"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/api"
	"github.com/shunbft/shun/runtime/member/internal/certs"
	"github.com/shunbft/shun/runtime/member/internal/config"
	"github.com/shunbft/shun/runtime/member/internal/folder"
	"github.com/shunbft/shun/runtime/member/internal/tokens"
)

// Rights is a set of things that a token may do. Join them with |. None implies another, and the
// token in a folder's api.token has them all.
type Rights uint8

// The rights. docs/api.md says which routes each opens.
const (
	MayRead    = Rights(tokens.Read)
	MayAppend  = Rights(tokens.Append)
	MayMetrics = Rights(tokens.Metrics)
)

// String returns the rights' names, such as "read,append".
func (r Rights) String() string { return tokens.Rights(r).String() }

// UnmarshalText reads what String returns.
func (r *Rights) UnmarshalText(text []byte) error { return (*tokens.Rights)(r).UnmarshalText(text) }

// Require passes on the requests whose bearer token has all of some rights. It answers the rest
// as the API does, with 401 or 403, and with 421 one whose Shun-Cluster names another cluster.
// It checks once, before next runs.
func (m *Member) Require(rights Rights, next http.Handler) http.Handler {
	return api.Require(m.keeper.Lookup, m.node.Identity, tokens.Rights(rights), next)
}

// Token describes a token that [AddToken] made.
type Token struct {
	Name   string
	Rights Rights
	Added  time.Time
}

// AddToken makes a token for the member in a folder, which accepts it at once if it runs. Only a
// digest is stored, so the secret that it returns cannot be had again.
func AddToken(dir, name string, rights Rights) (secret string, err error) {
	var checked config.Name
	if checked.UnmarshalText([]byte(name)) != nil || checked == "" || string(checked) != name {
		return "", mark(messages.ErrInvalid, errors.New("a token's name must be 1 to 64 bytes of visible text, with no space at either end"))
	}
	if rights == 0 || !tokens.All.Has(tokens.Rights(rights)) {
		return "", mark(messages.ErrInvalid, errors.New("a token's rights must be one or more of read, append and metrics"))
	}
	store, err := tokensIn(dir)
	if err != nil {
		return "", err
	}
	return store.Add(name, tokens.Rights(rights))
}

// RemoveToken ends a token. The member refuses it from then on.
func RemoveToken(dir, name string) error {
	store, err := tokensIn(dir)
	if err != nil {
		return err
	}
	return store.Remove(name)
}

// Tokens lists a folder's tokens by name, without api.token. If some cannot be read, it returns
// the others with the error.
func Tokens(dir string) ([]Token, error) {
	store, err := tokensIn(dir)
	if err != nil {
		return nil, err
	}
	stored, err := store.List()
	list := make([]Token, len(stored))
	for i, t := range stored {
		list[i] = Token{t.Name, Rights(t.Rights), t.Added}
	}
	return list, err
}

func tokensIn(dir string) (tokens.Store, error) {
	_, err := folder.Folder(dir).Settings() // so that a wrong folder is no empty list
	return folder.Folder(dir).Tokens(), err
}

// Client returns a client of the member in a folder, for a program on the same host. It has all
// rights. Under HTTPS its Transport is an [*http.Transport] that trusts the member's own certificate.
func Client(dir string) (client.Node, error) {
	f := folder.Folder(dir)
	s, err := f.Settings()
	if err != nil {
		return client.Node{}, err
	}
	node := client.Node{Address: string(s.API.Local())}
	if s.TLSCert != "" {
		node.Address = "https://" + node.Address
		node.Transport = &http.Transport{
			TLSClientConfig:       certs.ForOwner(f.Resolve(s.TLSCert), f.Resolve(s.TLSKey)),
			ExpectContinueTimeout: time.Second, IdleConnTimeout: 30 * time.Second,
		}
	}
	node.Token, err = f.Token()
	return node, err
}
