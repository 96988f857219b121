// Package api is a node's HTTP interface. Package client calls it.
//
// A name or key travels in the query and a value as the request's body, so that all
// may be any bytes. Answers are JSON. openapi.json describes it all, and is written by hand.
package api

import "unicode/utf8"

// The routes. All but the last three need a token.
const (
	pathAgree   = "/v1/agree"
	pathValue   = "/v1/value"
	pathClose   = "/v1/close"
	pathLog     = "/v1/log"
	pathBatch   = "/v1/log/batch"
	pathStatus  = "/v1/status"
	pathMetrics = "/metrics"
	pathHealth  = "/healthz"
	pathReady   = "/readyz"
	pathOpenAPI = "/v1/openapi.json"
)

// The routes of proofs.
const (
	pathReceipt   = "/v1/receipt"
	pathTlog      = "/v1/tlog/"
	pathHead      = pathTlog + "checkpoint"
	pathHandovers = pathTlog + "handovers"
	pathTile      = pathTlog + "tile/{level}/{tile}"
	pathStateNote = pathTlog + "state"
	pathState     = pathStateNote + "/{digest}"
)

// The headers that are the API's own, in canonical form.
const (
	headerKey     = "Idempotency-Key"
	headerCluster = "Shun-Cluster"
	headerMarks   = "Shun-Marks"
)

// Name is a name in JSON, which cannot hold every byte in a string.
type Name struct {
	// Text is absent unless the name is valid UTF-8.
	Text  *string `json:"name,omitempty"`
	Bytes []byte  `json:"name_base64"`
}

func nameOf(name string) Name { return Name{asText([]byte(name)), []byte(name)} }

func asText(data []byte) *string {
	if !utf8.Valid(data) {
		return nil
	}
	return new(string(data))
}

// Health says that a node runs.
type Health struct {
	// Quorum reports that n−t members, this one included, are connected.
	Quorum bool `json:"quorum"`
}
