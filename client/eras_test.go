package client

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/proofs/prooftest"
	"github.com/shunbft/shun/messages"
)

// direct is a transport that calls a handler.
type direct http.HandlerFunc

func (d direct) RoundTrip(r *http.Request) (*http.Response, error) {
	recorder := httptest.NewRecorder()
	d(recorder, r)
	return recorder.Result(), nil
}

func TestHandoversThatAReceiptHasNoRoomForAreFetched(t *testing.T) {
	first := prooftest.NewCluster("first", 1, 2, 3, 4)
	log := prooftest.NewLog(first)
	for i := range 3 {
		log.Change(log.Next(fmt.Sprint(i), 1, 2, 3, 4))
	}
	log.Append([]byte("x"))
	c := &Cluster{File: first.File(t), Nodes: []Node{{Address: "127.0.0.1:1", Transport: direct(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case pathReceipt:
			_, _ = w.Write(log.Receipt(4).Carrying(log.Chain, 3).Text())
		case pathTlog + "handovers":
			_, _ = w.Write(log.Chain.Text())
		default:
			says(200, `{"index":4}`)(w, r)
		}
	})}}}
	index, err := c.Append(t.Context(), "", []byte("x"))
	require.NoError(t, err)
	require.Equal(t, messages.Index(4), index)
	_, err = c.Receipt(t.Context(), index, []byte("x"))
	require.ErrorContains(t, err, "takes a later cluster file")
	require.NotErrorIs(t, err, ErrFalse)
}

func TestAClusterGivesUpOnlyOnceAllItsNodesHaveLeft(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		left := Node{Address: "127.0.0.1:1", Transport: direct(says(503, `{"code":"stopped","reason":"left","error":"left"}`))}
		down := Node{Address: "127.0.0.1:2", Transport: direct(says(502, "<html>"))}
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		_, err := (&Cluster{Nodes: []Node{left, left}}).Append(ctx, "", nil)
		require.ErrorIs(t, err, ErrLeft)
		require.NoError(t, ctx.Err())
		_, err = (&Cluster{Nodes: []Node{left, left, down}}).Append(ctx, "", nil)
		require.ErrorIs(t, err, context.DeadlineExceeded)
	})
}
