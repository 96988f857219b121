package interop

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"filippo.io/torchwood"
	"github.com/stretchr/testify/require"
	"github.com/transparency-dev/merkle/compact"
	merkle "github.com/transparency-dev/merkle/proof"
	"github.com/transparency-dev/merkle/rfc6962"
	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"
)

var hasher = rfc6962.DefaultHasher

// record is what the test has appended, as docs/proofs.md says that it is hashed.
type record struct {
	leaves [][]byte
	tree   *compact.Range
}

func newRecord() *record {
	return &record{tree: (&compact.RangeFactory{Hash: hasher.HashChildren}).NewEmptyRange(0)}
}

func (r *record) add(t *testing.T, origin byte, value []byte) {
	sum := sha256.Sum256(value)
	leaf := append(binary.BigEndian.AppendUint32([]byte{1, origin}, uint32(len(value))), sum[:]...)
	r.leaves = append(r.leaves, leaf)
	require.NoError(t, r.tree.Append(hasher.HashLeaf(leaf), nil))
}

// auditor follows one log, with none of Shun's code.
type auditor struct {
	t       *testing.T
	keys    note.Verifiers
	needed  int
	fetcher *torchwood.TileFetcher
	// seen is the last head, and next the first leaf that it has not read.
	seen tlog.Tree
	next int64
}

type bearer struct {
	token string
	http.RoundTripper
}

func (b bearer) RoundTrip(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context())
	r.Header.Set("Authorization", "Bearer "+b.token)
	return b.RoundTripper.RoundTrip(r)
}

func newAuditor(t *testing.T, keys []string, needed int, url, token string) *auditor {
	var verifiers []note.Verifier
	for _, key := range keys {
		v, err := note.NewVerifier(key)
		require.NoError(t, err)
		verifiers = append(verifiers, v)
	}
	fetcher, err := torchwood.NewTileFetcher(url, torchwood.WithHTTPClient(&http.Client{Transport: bearer{token, new(http.Transport)}}))
	require.NoError(t, err)
	return &auditor{t: t, keys: note.VerifierList(verifiers...), needed: needed, fetcher: fetcher}
}

func (a *auditor) open(text []byte) tlog.Tree {
	signed, err := note.Open(text, a.keys)
	require.NoError(a.t, err)
	require.GreaterOrEqual(a.t, len(signed.Sigs), a.needed)
	checkpoint, err := torchwood.ParseCheckpoint(signed.Text)
	require.NoError(a.t, err)
	return checkpoint.Tree
}

func raw(hashes []tlog.Hash) (all [][]byte) {
	for _, hash := range hashes {
		all = append(all, hash[:])
	}
	return all
}

// catchUp checks the head, which must cover the whole record, and every leaf that is new.
func (a *auditor) catchUp(want *record) {
	t, ctx := a.t, a.t.Context()
	text, err := a.fetcher.ReadEndpoint(ctx, "checkpoint")
	require.NoError(t, err)
	tree := a.open(text)
	require.EqualValues(t, len(want.leaves), tree.N)
	root, err := want.tree.GetRootHash(nil)
	require.NoError(t, err)
	if tree.N == 0 {
		root = hasher.EmptyRoot()
	}
	require.Equal(t, root, tree.Hash[:])

	if a.seen.N > 0 {
		extends, err := tlog.ProveTree(tree.N, a.seen.N, torchwood.TileHashReaderWithContext(ctx, tree, a.fetcher))
		require.NoError(t, err)
		require.NoError(t, merkle.VerifyConsistency(hasher, uint64(a.seen.N), uint64(tree.N), raw(extends), a.seen.Hash[:], tree.Hash[:]))
	}
	client, err := torchwood.NewClient(a.fetcher)
	require.NoError(t, err)
	for a.next < tree.N { // it leaves a partial tile for a call of its own
		before := a.next
		for i, leaf := range client.Entries(ctx, tree, a.next) {
			if i != a.next || string(leaf) != string(want.leaves[i]) {
				t.Fatalf("leaf %d came as number %d, and is %x", a.next, i, leaf)
			}
			a.next++
		}
		require.NoError(t, client.Err())
		require.Greater(t, a.next, before)
	}
	a.seen = tree
}

// checkReceipt reads a C2SP tlog-proof.
func (a *auditor) checkReceipt(text []byte, at int, want *record) {
	t := a.t
	proof, head, _ := strings.Cut(string(text), "\n\n")
	lines, tree := strings.Split(proof, "\n"), a.open([]byte(head))
	require.Equal(t, []string{"c2sp.org/tlog-proof@v1", "extra " + base64.StdEncoding.EncodeToString(want.leaves[at]), "index " + strconv.Itoa(at)}, lines[:3])
	var hashes [][]byte
	for _, line := range lines[3:] {
		hash, err := base64.StdEncoding.DecodeString(line)
		require.NoError(t, err)
		hashes = append(hashes, hash)
	}
	verify := func(leaf []byte) error {
		return merkle.VerifyInclusion(hasher, uint64(at), uint64(tree.N), hasher.HashLeaf(leaf), hashes, tree.Hash[:])
	}
	require.NoError(t, verify(want.leaves[at]))
	require.Error(t, verify([]byte("another leaf")))
}
