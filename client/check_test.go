package client

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/proofs/prooftest"
	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/messages"
)

var signers = prooftest.NewCluster("a", 1, 2, 3, 4)

// teller is a node whose log already has every value, "entry N" at index N.
type teller struct {
	log *prooftest.Log
	// proofs is the log that it proves, and shift moves the indexes that it gives.
	proofs *prooftest.Log
	shift  messages.Index
	by     []messages.ID
	refuse bool
	calls  atomic.Int64
}

func (n *teller) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	n.calls.Add(1)
	w.Header().Set(headerCluster, fmt.Sprintf("%p", n))
	number := func(name string) int { i, _ := strconv.Atoi(r.URL.Query().Get(name)); return i }
	indexOf := func(value []byte) {
		i, _ := strconv.Atoi(strings.TrimPrefix(string(value), "entry "))
		fmt.Fprintf(w, "{\"index\":%d}\n", messages.Index(i)+n.shift)
	}
	body, _ := io.ReadAll(r.Body)
	head := n.proofs.At(len(n.proofs.All), n.by...)
	switch path := r.URL.Path; {
	case r.Header.Get(headerCluster) != "":
		refuses(421, "wrong_cluster")(w, r)
	case path == "/v1/log/batch":
		for line := range bytes.Lines(body) {
			var item struct {
				Value []byte `json:"value_base64"`
			}
			_ = json.Unmarshal(line, &item)
			indexOf(item.Value)
		}
	case path == "/v1/log" && r.Method == http.MethodPost:
		indexOf(body)
	case path == "/v1/log":
		for _, e := range n.log.All[max(number("from"), 1)-1:] {
			_ = json.NewEncoder(w).Encode(map[string]any{"index": e.Index, "origin": e.Origin, "value_base64": e.Value})
		}
	case n.refuse:
		refuses(400, "invalid")(w, r)
	case path == "/v1/receipt":
		receipt := n.proofs.Receipt(messages.Index(number("index")))
		receipt.Head = head
		_, _ = w.Write(receipt.Text())
	case path == pathTlog+"checkpoint":
		_, _ = w.Write(head.Text())
	default:
		t, _ := tiles.ParsePath(strings.TrimPrefix(path, pathTlog))
		data, _ := n.proofs.Tiles(t)
		_, _ = w.Write(data)
	}
}

func checking(t *testing.T, tellers ...*teller) *Cluster {
	c := &Cluster{File: signers.File(t)}
	for _, n := range tellers {
		web := httptest.NewServer(n)
		t.Cleanup(web.Close)
		c.Nodes = append(c.Nodes, Node{Address: web.URL, Transport: web.Client().Transport})
	}
	return c
}

// forked returns the log with entries 300 and 301 swapped.
func forked(c prooftest.Cluster) *prooftest.Log {
	l := prooftest.NewLog(c).Grow(299)
	l.Append([]byte("entry 301"))
	l.Append([]byte("entry 300"))
	return l.Grow(600)
}

func TestAClusterLeavesANodeThatLies(t *testing.T) {
	truth, fork, stranger := prooftest.NewLog(signers).Grow(600), forked(signers), forked(prooftest.NewCluster("b", 1, 2, 3, 4))
	otherOrigin := prooftest.NewLog(signers).Grow(600)
	otherOrigin.All[299].Origin = 9
	for name, liar := range map[string]*teller{
		"a true head":       {log: fork, proofs: truth, shift: 1},
		"another origin":    {log: otherOrigin, proofs: truth, shift: 2},
		"its own signature": {log: fork, proofs: fork, shift: 1, by: []messages.ID{4}},
		"another cluster":   {log: stranger, proofs: stranger, shift: 1},
		"no proof":          {log: fork, proofs: truth, shift: 1, refuse: true},
	} {
		for call, do := range map[string]func(*Cluster) error{
			"Append": func(c *Cluster) error {
				index, err := c.Append(t.Context(), "", []byte("entry 300"))
				require.True(t, err != nil || index == 300)
				return err
			},
			"AppendAll": func(c *Cluster) error {
				outcomes, err := c.AppendAll(t.Context(), []messages.Item{{Value: []byte("entry 300")}, {Value: []byte("entry 7")}})
				require.True(t, err != nil || outcomes[0].Index == 300 && outcomes[1].Index == 7)
				return err
			},
			"Read": func(c *Cluster) error {
				next := 0
				for e, err := range c.Read(t.Context(), Query{}) {
					if err != nil {
						return err
					}
					require.Equal(t, truth.All[next], e)
					next++
				}
				require.Equal(t, 600, next)
				return nil
			},
		} {
			require.ErrorIs(t, do(checking(t, liar)), ErrFalse, "%s, %s", name, call)
			c := checking(t, liar, &teller{log: truth, proofs: truth})
			require.NoError(t, do(c), "%s, %s", name, call)
			before := liar.calls.Load()
			require.NoError(t, do(c))
			require.Equal(t, before, liar.calls.Load(), "it is not asked again")
		}
	}
}

func TestACheckedReadTakesARequestForEachBundle(t *testing.T) {
	truth := prooftest.NewLog(signers).Grow(2048)
	node := &teller{log: truth, proofs: truth}
	for _, err := range checking(t, node).Read(t.Context(), Query{}) {
		require.NoError(t, err)
	}
	require.EqualValues(t, 1+1+1+8, node.calls.Load(), "the entries, the head, its tile and the bundles")
}

func TestAClustersReceiptIsTrue(t *testing.T) {
	truth, fork := prooftest.NewLog(signers).Grow(600), forked(signers)
	c := checking(t, &teller{log: fork, proofs: fork, by: []messages.ID{4}}, &teller{log: truth, proofs: truth})
	text, err := c.Receipt(t.Context(), 300, []byte("entry 300"))
	require.NoError(t, err)
	require.Equal(t, truth.Receipt(300).Text(), text)
	_, err = c.Receipt(t.Context(), 300, []byte("entry 301"))
	require.ErrorContains(t, err, "another value")

	missing := &Cluster{Nodes: c.Nodes, File: "no-such-file"}
	_, err = missing.Append(t.Context(), "", nil)
	require.ErrorContains(t, err, "no-such-file")
}

func TestAnEndlessProofIsCutOff(t *testing.T) {
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		for err := error(nil); err == nil; {
			_, err = w.Write(make([]byte, 4096))
		}
	}))
	defer web.Close()
	node := Node{Address: web.URL, Transport: web.Client().Transport}
	_, err := node.Receipt(t.Context(), 1)
	require.ErrorContains(t, err, "over 262144 bytes")
	require.ErrorContains(t, node.Copy(t.Context(), signers.File(t), t.TempDir(), CopyOptions{}), "over 32768 bytes")
	_, err = node.Status(t.Context())
	require.ErrorContains(t, err, "bytes")
}

func TestIndexZeroIsNeitherALieNorBelieved(t *testing.T) {
	truth, value := prooftest.NewLog(signers).Grow(3), []byte("entry 1")
	skipped := &teller{log: truth, proofs: truth, shift: ^messages.Index(0)}
	c := checking(t, skipped, &teller{log: truth, proofs: truth})
	k := c.checker(0, signers.Trust())
	for _, err := range []error{k.appended(t.Context(), 0, value), k.appendedAll(t.Context(), []messages.Item{{Value: value}}, []messages.Outcome{{}})} {
		require.ErrorIs(t, err, ErrNoAnswer)
		require.NotErrorIs(t, err, ErrFalse)
	}
	index, err := c.Append(t.Context(), "", value)
	require.NoError(t, err)
	require.EqualValues(t, 1, index)
	require.EqualValues(t, 1, skipped.calls.Load(), "it is asked for no proof")
}

func TestAFollowerBeginsAtNoMarkBeyondTheSignedLog(t *testing.T) {
	signed, later := prooftest.NewLog(signers).Grow(3), prooftest.NewLog(signers).Grow(9)
	for next, want := range map[int]int{4: 4, 5: 1} {
		mark := says(200, fmt.Sprintf(`{"mark":"idle","next":%d,"ready":true}`+"\n", next))
		first, _ := scripted(t, 1, mark, (&teller{log: signed, proofs: signed}).ServeHTTP)
		c := checking(t, &teller{log: later, proofs: later})
		c.Nodes = append(first.Nodes, c.Nodes...)
		got, err := collect(c.Read(t.Context(), Query{Follow: true, Limit: 1}))
		require.NoError(t, err)
		require.Equal(t, []int{want}, got)
	}
}
