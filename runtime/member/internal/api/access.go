package api

import (
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/runtime/member/internal/tokens"
)

// Lookup returns the rights that a token has now, and whether it is one at all.
type Lookup func(token string) (tokens.Rights, bool)

// check refuses a request unless its token has one of these sets of rights. With none, any token will do.
func (lookup Lookup) check(r *http.Request, anyOf ...tokens.Rights) error {
	var held tokens.Rights
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	known := strings.EqualFold(scheme, "Bearer")
	if known {
		held, known = lookup(token)
	}
	if !known {
		return fmt.Errorf(`%w: send "Authorization: Bearer" and the content of the node's api.token, or a token that was added there`, client.ErrUnauthorized)
	}
	if len(anyOf) == 0 || slices.ContainsFunc(anyOf, held.Has) {
		return nil
	}
	needed := make([]string, len(anyOf))
	for i, rights := range anyOf {
		needed[i] = rights.String()
	}
	return fmt.Errorf("%w: this takes %s, and the token has %v", client.ErrForbidden, strings.Join(needed, " or "), held)
}

// Require passes on the requests whose token has all of some rights, unless they are meant for
// another cluster, and refuses the rest as the API does.
func Require(lookup Lookup, cluster func() string, rights tokens.Rights, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		err := lookup.check(r, rights)
		if err == nil {
			err = checkCluster(w, r, cluster())
		}
		if err != nil {
			newExchange(w, defaultTimeouts, nil).refuse(r, err)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// checkCluster names the node's cluster, and refuses a request that is meant for another.
func checkCluster(w http.ResponseWriter, r *http.Request, identity string) error {
	if identity == "" { // A newcomer serves nothing of the log before it knows.
		return nil
	}
	w.Header()[headerCluster] = []string{identity}
	for _, wanted := range r.Header[headerCluster] {
		if wanted != identity {
			return fmt.Errorf("%w: it is of %s, and the request is for %.64q", client.ErrWrongCluster, identity, wanted)
		}
	}
	return nil
}
