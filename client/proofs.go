package client

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"net/http"
	"net/url"

	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/internal/proofs/copies"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/messages"
)

const (
	pathTlog    = "/v1/tlog/"
	pathReceipt = "/v1/receipt"
)

// Proofs is how the heads of a log of version 2 stand at a node.
type Proofs struct {
	// First is the first index that the node can prove.
	First messages.Index `json:"first"`
	// SignedSize counts the entries under its latest head, and Signers have signed that. There are
	// none until it has a head.
	SignedSize uint64 `json:"signed_size"`
	Signers    []int  `json:"signers"`
}

// Head returns the text of a head that covers all that the node has committed, or of its latest if
// too few members answer it. It is not checked: see package proof. A log of version 1 has none,
// which is an [errors.ErrUnsupported].
func (n Node) Head(ctx context.Context) ([]byte, error) {
	return n.get(ctx, pathTlog+"checkpoint", url.Values{"fresh": {"true"}}, notes.MaxNote)
}

// Handovers returns the text of the log's first committee, and of the hand-overs since. It is not
// checked: see package proof.
func (n Node) Handovers(ctx context.Context) ([]byte, error) {
	return n.get(ctx, pathTlog+"handovers", nil, notes.MaxChain)
}

// Receipt waits for a head that covers an entry, and returns the text of its receipt. It is not
// checked: see package proof.
func (n Node) Receipt(ctx context.Context, index messages.Index) ([]byte, error) {
	return n.get(ctx, pathReceipt, indexed(index), notes.MaxReceipt)
}

func indexed(index messages.Index) url.Values { return url.Values{"index": {fmt.Sprint(index)}} }

// get returns an answer of at most limit bytes.
func (n Node) get(ctx context.Context, path string, query url.Values, limit int) ([]byte, error) {
	data, _, err := n.fetch(ctx, request{method: http.MethodGet, path: path, query: query, limit: limit})
	return data, err
}

// CopyOptions are those of [Node.Copy].
type CopyOptions struct {
	// Gap lets the copy go on without entries that its source has trimmed. Checking it then always
	// reports them.
	Gap bool
	// Progress, unless nil, is told how many of the entries to fetch are done.
	Progress func(done, all uint64)
}

// Copy makes a copy of the node's log in a folder, or brings one up to date. It checks all that the
// node sends against a cluster file. After an error or a power cut, the folder holds the old copy or
// the new one. Package proof checks and reads copies.
func (n Node) Copy(ctx context.Context, clusterFile, folder string, options CopyOptions) error {
	trust, err := clusterfile.ReadTrust(clusterFile)
	if err == nil {
		_, err = copies.UpdateDir(ctx, folder, trust, source{n}, copies.Options(options))
	}
	return err
}

// source is a node as a [copies.Source].
type source struct{ Node }

func (s source) First(ctx context.Context) (messages.Index, error) {
	status, err := s.Status(ctx)
	if err != nil {
		return 0, err
	}
	if status.Log == nil || status.Proofs == nil {
		return 0, s.strange("a status without a log")
	}
	first := max(status.Log.First, status.Proofs.First)
	if e := status.Era; first > 1 && e != nil && !e.Reported && (e.Role == RoleMember || e.Role == RoleJoining) {
		// What it lacks is not gone, and must not become a gap.
		return 0, &Error{Code: "not_ready", Message: fmt.Sprintf("%v: it is still fetching its history", ErrNotReady)}
	}
	return first, nil
}

func (s source) Tile(ctx context.Context, t tiles.Tile) ([]byte, error) {
	return s.get(ctx, pathTlog+t.Path(), nil, t.Bytes())
}

func (s source) Entries(ctx context.Context, first, last messages.Index) iter.Seq2[messages.Entry, error] {
	return s.Read(ctx, Query{From: first, Limit: uint64(last - first + 1)})
}

func (s source) StateNote(ctx context.Context) ([]byte, error) {
	text, err := s.get(ctx, pathTlog+"state", nil, notes.MaxNote)
	if noState(err) {
		return nil, nil
	}
	return text, err
}

func (s source) State(ctx context.Context, digest notes.Digest) (io.ReadCloser, error) {
	response, err := s.open(ctx, request{method: http.MethodGet, path: pathTlog + "state/" + digest.String()}) //nolint:bodyclose // the caller does
	if noState(err) {
		return nil, copies.ErrStateGone
	} else if err != nil {
		return nil, err
	}
	return stateBody{response.Body, func(cause error) error { return s.brokeOff(ctx, cause) }}, nil
}

// stateBody tells a download that broke off from a failure of the disk that it goes to.
type stateBody struct {
	io.ReadCloser
	brokeOff func(error) error
}

func (b stateBody) Read(data []byte) (int, error) {
	n, err := b.ReadCloser.Read(data)
	if err != nil && !errors.Is(err, io.EOF) {
		err = b.brokeOff(err)
	}
	return n, err
}

func noState(err error) bool {
	refusal, ok := errors.AsType[*Error](err)
	return ok && refusal.Code == "no_state"
}
