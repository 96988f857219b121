package client

import (
	"errors"
	"fmt"

	"github.com/shunbft/shun/messages"
)

var (
	// ErrUnauthorized means that the token is not the node's.
	ErrUnauthorized = errors.New("missing or wrong token")
	// ErrForbidden means that the token lacks the right that the request takes.
	ErrForbidden = errors.New("the token lacks the right")
	// ErrWrongCluster means that the node is not of the cluster that was asked for.
	ErrWrongCluster = errors.New("the node belongs to another cluster")
	// ErrNotReady means that a node is cut off from its peers, behind them, or stuck.
	ErrNotReady = errors.New("not ready")
	// ErrLeft is a [messages.ErrClosed] from a member that has left the committee. The call has made no
	// entry, and never will, so it is safe to repeat at another. An earlier call with the same key may have.
	ErrLeft = fmt.Errorf("%w: this member has left the committee, and has not committed this: ask another", messages.ErrClosed)
	// ErrNoAnswer means that a request may or may not have reached the node, or that its
	// answer broke off or was not a node's.
	ErrNoAnswer = errors.New("no answer from the node")
)

// Error is a node's refusal.
type Error struct {
	// Code is for programs, and Message for people.
	Code    string `json:"code"`
	Message string `json:"error"`
	// Reason, if there is one, is more exact than Code.
	Reason string `json:"reason,omitempty"`
	// Line, unless zero, is the entry of a batch that is at fault, counted from 1.
	Line int `json:"line,omitempty"`
	// First comes with the code "trimmed", and is the first index that is kept.
	First messages.Index `json:"first,omitempty"`
	// Behind comes with the code "undecided", if this node may just not know yet.
	Behind bool `json:"behind,omitempty"`
	// Resume comes with [ErrNotReady] from a follower, and is the [Query.From] to go on with.
	Resume messages.Index `json:"-"`
}

func (e *Error) Error() string { return e.Message }

// Unwrap returns the cause that the code stands for, nil if it is none.
func (e *Error) Unwrap() error {
	if e.Code == "trimmed" {
		return &messages.TrimmedError{First: e.First}
	}
	if cause := causes[e.Reason]; cause != nil {
		return cause
	}
	return causes[e.Code]
}

// causes has the codes, and then the reasons.
var causes = map[string]error{
	"bad_name":      messages.ErrName,
	"invalid":       messages.ErrInvalid,
	"unauthorized":  ErrUnauthorized,
	"undecided":     messages.ErrUndecided,
	"conflict":      messages.ErrConflict,
	"closed":        messages.ErrScopeClosed,
	"too_large":     messages.ErrTooLarge,
	"busy":          messages.ErrBusy,
	"stopped":       messages.ErrClosed,
	"timeout":       ErrNoAnswer,
	"forbidden":     ErrForbidden,
	"wrong_cluster": ErrWrongCluster,
	"not_ready":     ErrNotReady,
	"no_tree":       errors.ErrUnsupported,
	"no_route":      errors.ErrUnsupported,

	"expired":         messages.ErrExpired,
	"outcome_unknown": messages.ErrOutcomeUnknown,
	"scope_failed":    messages.ErrScopeFailed,
	"left":            ErrLeft,
}
