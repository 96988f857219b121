package client

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/proofs/prooftest"
	"github.com/shunbft/shun/messages"
)

func TestAFollowerLeavesAQuietNodeWithAFalseHead(t *testing.T) {
	theirs := prooftest.NewLog(prooftest.NewCluster("b", 1, 2, 3, 4)).Grow(3)
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/v1/log" {
			(&teller{log: theirs, proofs: theirs}).ServeHTTP(w, r)
			return
		}
		w.Header().Set(headerMarks, "true")
		_, _ = fmt.Fprintln(w, `{"mark":"idle","next":4,"ready":true}`)
	}))
	t.Cleanup(web.Close)
	c := &Cluster{File: signers.File(t), Nodes: []Node{{Address: web.URL, Transport: web.Client().Transport}}}
	trust, err := c.trust()
	require.NoError(t, err)
	r := reading{rest: Query{Follow: true}}
	_, err = r.from(t.Context(), c.node(0), terms{checker: c.checker(0, trust)})
	require.ErrorIs(t, err, ErrFalse)
}

func TestAReceiptOfIndex0AccusesNobody(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel() // so that no node is asked
	_, err := (&Cluster{File: signers.File(t)}).Receipt(ctx, 0, nil)
	require.ErrorIs(t, err, messages.ErrInvalid)
	require.ErrorContains(t, err, "begin at 1")
}
