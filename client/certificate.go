package client

import (
	"context"
	"encoding/json"
	"net/http"
	"time"

	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
)

// IsCertificate reports whether an entry that was read is one by which the members ended an era. A
// state machine does not get those. It asks the node only if the value looks like one.
func (n Node) IsCertificate(ctx context.Context, e messages.Entry) (bool, error) {
	if !notes.MayBeCertificate(e.Value) {
		return false, nil
	}
	text, _, err := n.fetch(ctx, request{method: http.MethodGet, path: "/v1/log", query: Query{From: e.Index, Limit: 1}.values(), limit: maxLine})
	if err != nil {
		return false, err
	}
	var line struct {
		Index       messages.Index `json:"index"`
		Certificate bool           `json:"certificate"`
	}
	if len(text) == 0 {
		return false, &Error{Code: "not_ready", Message: "the node does not have that entry yet"}
	} else if json.Unmarshal(text, &line) != nil || line.Index != e.Index {
		return false, n.strange("200 OK")
	}
	return line.Certificate, nil
}

// IsCertificate is [Node.IsCertificate] at a node that answers. [Cluster.File] does not check it.
func (c *Cluster) IsCertificate(ctx context.Context, e messages.Entry) (is bool, err error) {
	err = c.retry(ctx, false, func(at int, patience time.Duration) (progress bool, err error) {
		ctx, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		is, err = c.node(at).IsCertificate(ctx, e)
		return false, err
	})
	return is, err
}
