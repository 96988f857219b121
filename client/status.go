package client

import (
	"context"
	"net/http"

	"github.com/shunbft/shun/messages"
)

// Status describes the node.
func (n Node) Status(ctx context.Context) (Status, error) {
	status, err := call[Status](ctx, n, request{method: http.MethodGet, path: "/v1/status", limit: maxStatus})
	if err == nil && status.ID == 0 {
		err = n.strange("200 OK")
	}
	return status, err
}

// Status describes a node.
type Status struct {
	ID messages.ID `json:"id"`
	// Name is from the cluster file of the node that was asked, and may be empty.
	Name    string `json:"name,omitempty"`
	N       int    `json:"n"`
	T       int    `json:"t"`
	Coin    string `json:"coin"`
	Sharing string `json:"sharing"`
	Cluster string `json:"cluster"`
	Peers   []Peer `json:"peers"`
	// Open lists the scopes in memory, oldest first, but not the log.
	Open []Scope `json:"open"`
	// Log is absent if the node has none, or if it has failed.
	Log *LogStatus `json:"log,omitempty"`
	// Origins has what each member has had committed since the node started, but for what the
	// node has skipped.
	Origins []Origin `json:"origins,omitempty"`
	// Proofs is absent for a log of version 1.
	Proofs *Proofs `json:"proofs,omitempty"`
	// Era is absent if the node's program knows no changes of committee.
	Era *Era `json:"era,omitempty"`
	Condition
}

// Origin is one member's share of the log. Repeats of keyed entries count too.
type Origin struct {
	ID      messages.ID `json:"id"`
	Entries uint64      `json:"entries"`
	Bytes   uint64      `json:"bytes"`
}

// Condition is how a node is doing. A node whose Version is empty reports none of it.
type Condition struct {
	Version string `json:"version"`
	// Ready reports that the node has a quorum, has caught up and is not stuck. If not, Problem says why.
	Ready      bool   `json:"ready"`
	Problem    string `json:"problem,omitempty"`
	CatchingUp bool   `json:"catching_up"`
	// NamesBehind is how many decided names the node knows that it lacks. There may be many more.
	NamesBehind int `json:"names_behind"`
	// StaleSeconds, unless zero, is the age of what the status says of scopes, shunning
	// and the log, because the node did not answer in time.
	StaleSeconds float64 `json:"stale_seconds,omitempty"`
	// DroppedLines counts the diagnostics that could not be written.
	DroppedLines uint64 `json:"dropped_lines"`
}

// Peer is how another member stands with a node.
type Peer struct {
	ID messages.ID `json:"id"`
	// Name is from the cluster file of the node that was asked, and may be empty.
	Name      string `json:"name,omitempty"`
	Address   string `json:"address"`
	Connected bool   `json:"connected"`
	// Problem says why it is not connected.
	Problem     string `json:"problem,omitempty"`
	Held        bool   `json:"held"`
	Shunned     bool   `json:"shunned"`
	QueuedBytes int    `json:"queued_bytes"`
	// Disputes reports that the peer says that this node's store has forgotten something.
	Disputes bool `json:"disputes,omitempty"`
	// OtherRoot reports that the peer has signed another root than this node has, since the node
	// started: its log is wrong, or it lies.
	OtherRoot bool `json:"other_root,omitempty"`
	// Version is what the peer last said of its program, if anything.
	Version string `json:"version,omitempty"`
}

// Scope is a name under which something runs.
type Scope struct {
	Kind string `json:"kind"`
	// Text is the name, if that is valid UTF-8.
	Text *string `json:"name,omitempty"`
	Name []byte  `json:"name_base64"`
}

// LogStatus describes the log at a node.
type LogStatus struct {
	// First is the first index that is kept. With no entry kept, it is Last+1.
	First messages.Index `json:"first"`
	Last  messages.Index `json:"last"`
	// Waiting counts the entries that this node has accepted and not yet committed.
	Waiting      int `json:"waiting"`
	WaitingBytes int `json:"waiting_bytes"`
	// Behind is how many more entries t+1 peers say that they have committed.
	Behind uint64 `json:"behind"`
	// Members are those known to have opened the log. It commits with n−t.
	Members messages.Set `json:"members"`
	// Version is zero if the log is not open yet, or the node is too old to say.
	Version messages.LogVersion `json:"version,omitempty"`
	// Skips counts the times that the node has skipped to a checkpoint since it started.
	Skips uint64 `json:"skips,omitempty"`
	// OtherStart are the peers whose log has another start or version. They are not in this log.
	OtherStart messages.Set `json:"other_start,omitempty"`
	// OtherSnapshot are the peers whose checkpoint differs from this node's: the state machine is
	// not deterministic, or they lie.
	OtherSnapshot messages.Set `json:"other_snapshot,omitempty"`
}
