package api

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/core"
	"github.com/shunbft/shun/runtime/member/internal/notary"
	"github.com/shunbft/shun/runtime/member/internal/tokens"
)

const (
	// maxProofs bounds the requests for heads, receipts and tiles that are under way.
	maxProofs = 4096
	// maxStates bounds the checkpoints that are being sent, each of which is in memory.
	maxStates = 2
)

var (
	errNoState = errors.New("the log has no state machine, or no checkpoint yet")
	errNoTile  = errors.New("no such tile")

	typeText  = []string{"text/plain; charset=utf-8"}
	typeBytes = []string{"application/octet-stream"}
)

// routeOf returns the name under which a path is in the table of routes.
func routeOf(path string) string {
	switch {
	case strings.HasPrefix(path, pathTlog+"tile/"):
		return pathTile
	case strings.HasPrefix(path, pathStateNote+"/"):
		return pathState
	}
	return path
}

// prover serves heads, tiles, receipts and checkpoints.
type prover struct {
	node             core.Node
	tokens           Lookup
	requests, states quota
}

func newProver(node core.Node, lookup Lookup) *prover {
	return &prover{
		node:     node,
		tokens:   lookup,
		requests: quota{most: maxProofs, of: "requests for proofs may be under way"},
		states:   quota{most: maxStates, of: "checkpoints may be on their way"},
	}
}

// proofRequest is a request whose query has been read.
type proofRequest struct {
	*http.Request
	core.Proofs
	index messages.Index
	fresh bool
	era   uint64
}

// with returns an endpoint whose query may have these names.
func (p *prover) with(serve func(http.ResponseWriter, proofRequest) error, names ...string) func(http.ResponseWriter, *http.Request) error {
	return func(w http.ResponseWriter, r *http.Request) (err error) {
		request := proofRequest{Request: r}
		if err := errors.Join(request.readQuery(names), noBody(r)); err != nil {
			return err
		}
		if err := p.requests.take(1); err != nil {
			return err
		}
		defer p.requests.give(1)
		if request.Proofs, err = p.node.Proofs(r.Context()); err != nil {
			return err
		}
		return serve(w, request)
	}
}

func (r *proofRequest) readQuery(names []string) error {
	values, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return fmt.Errorf("%w: cannot read the query: %w", messages.ErrInvalid, err)
	}
	for name, texts := range values {
		want := "true or false"
		switch {
		case !slices.Contains(names, name):
			return fmt.Errorf("%w: this route's query has no %.40q", messages.ErrInvalid, name)
		case name == "index", name == "era":
			var n uint64
			if n, err = strconv.ParseUint(texts[0], 10, 63); n == 0 {
				err = strconv.ErrRange
			}
			if want = "a number from 1 up"; name == "era" {
				r.era = n
			} else {
				r.index = messages.Index(n)
			}
		default:
			r.fresh, err = strconv.ParseBool(texts[0])
		}
		if err != nil || len(texts) > 1 {
			return fmt.Errorf("%w: %s must be %s, given once", messages.ErrInvalid, name, want)
		}
	}
	return nil
}

func (p *prover) head(w http.ResponseWriter, r proofRequest) error {
	head, err := r.Head(r.Context(), r.index)
	if err == nil && r.fresh {
		head, err = r.FreshHead(r.Context())
	}
	if err != nil {
		return err
	}
	w.Header().Set("Cache-Control", "no-store")
	return p.answer(w, r, typeText, head.Text())
}

func (p *prover) receipt(w http.ResponseWriter, r proofRequest) error {
	if r.index == 0 {
		return fmt.Errorf("%w: the query needs an index", messages.ErrInvalid)
	}
	receipt, err := r.Receipt(r.Context(), r.index)
	if err != nil {
		return err
	}
	return p.answer(w, r, typeText, receipt.Carrying(p.node.Chain(), r.era).Text())
}

func (p *prover) handovers(w http.ResponseWriter, r proofRequest) error {
	chain := p.node.Chain()
	if chain.First.Era != 1 {
		return fmt.Errorf("%w: this member has yet to fetch the earlier hand-overs", client.ErrNotReady)
	}
	w.Header().Set("Cache-Control", "no-store")
	return p.answer(w, r, typeText, chain.Text())
}

func (p *prover) tile(w http.ResponseWriter, r proofRequest) error {
	t, err := tiles.ParsePath(strings.TrimPrefix(r.URL.Path, pathTlog))
	if err != nil {
		return fmt.Errorf("%w: %w", errNoTile, err)
	}
	data, err := r.Tile(t)
	if err != nil {
		return err
	}
	return p.answer(w, r, typeBytes, data)
}

func (p *prover) stateNote(w http.ResponseWriter, r proofRequest) error {
	note, err := r.StateNote(r.Context())
	if err != nil {
		return err
	} else if note == nil {
		return errNoState
	}
	return p.answer(w, r, typeText, note)
}

func (p *prover) state(w http.ResponseWriter, r proofRequest) error {
	digest, err := notes.ParseDigest(strings.TrimPrefix(r.URL.Path, pathStateNote+"/"))
	if err != nil {
		return fmt.Errorf("%w: %w", messages.ErrInvalid, err)
	}
	if err := p.states.take(1); err != nil {
		return err
	}
	defer p.states.give(1)
	parts, err := r.State(r.Context(), digest)
	if err != nil {
		return err
	}
	return p.answer(w, r, typeBytes, parts...)
}

// answer looks at the token again, since the request may have waited.
func (p *prover) answer(w http.ResponseWriter, r proofRequest, kind []string, parts ...[]byte) error {
	err := p.tokens.check(r.Request, tokens.Read)
	if err == nil {
		writeWhole(w, http.StatusOK, kind, parts...)
	}
	return err
}

// proofsOf returns the status of a node's proofs, which is nil for a log of version 1.
func proofsOf(s *notary.Status) *client.Proofs {
	if s == nil {
		return nil
	}
	proofs := &client.Proofs{First: s.First, Signers: []int{}}
	if s.Head != nil {
		proofs.SignedSize = s.Head.Statement.Size
		for _, id := range s.Head.Signers() {
			proofs.Signers = append(proofs.Signers, int(id))
		}
	}
	return proofs
}

func otherRoot(s *notary.Status, peer messages.ID) bool {
	return s != nil && slices.Contains(s.Differing, peer)
}
