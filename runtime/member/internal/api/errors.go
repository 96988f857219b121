package api

import (
	"context"
	"errors"
	"net/http"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/internal/proofs/copies"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/proofs/tree"
	"github.com/shunbft/shun/messages"
)

var (
	errRoute   = errors.New("no such route")
	errTimeout = errors.New("timed out")
	errMethod  = errors.New("wrong method")
)

var failures = []struct {
	cause        error
	code, reason string
	status       int
}{
	// A released client repeats an append at the next node after any code but "invalid" and
	// "too_large", even one that it does not know. These two must not be repeated.
	{messages.ErrExpired, "invalid", "expired", http.StatusConflict},
	{messages.ErrOutcomeUnknown, "invalid", "outcome_unknown", http.StatusConflict},
	// This comes before any cause that it may wrap, which is not the request's fault.
	{messages.ErrScopeFailed, "failed", "scope_failed", http.StatusInternalServerError},
	{messages.ErrName, "bad_name", "", http.StatusBadRequest},
	{messages.ErrInvalid, "invalid", "", http.StatusBadRequest},
	{client.ErrUnauthorized, "unauthorized", "", http.StatusUnauthorized},
	{client.ErrForbidden, "forbidden", "", http.StatusForbidden},
	{messages.ErrUndecided, "undecided", "", http.StatusNotFound},
	{errRoute, "no_route", "", http.StatusNotFound},
	{notes.ErrNoTree, "no_tree", "", http.StatusNotFound},
	{errNoTile, "no_tile", "", http.StatusNotFound},
	{tree.ErrBeyond, "no_tile", "", http.StatusNotFound},
	{errNoState, "no_state", "", http.StatusNotFound},
	{copies.ErrStateGone, "no_state", "", http.StatusNotFound},
	{errMethod, "wrong_method", "", http.StatusMethodNotAllowed},
	{errTimeout, "timeout", "", http.StatusRequestTimeout},
	{messages.ErrConflict, "conflict", "", http.StatusConflict},
	{messages.ErrScopeClosed, "closed", "", http.StatusGone},
	{messages.ErrTrimmed, "trimmed", "", http.StatusGone},
	{messages.ErrTooLarge, "too_large", "", http.StatusRequestEntityTooLarge},
	{client.ErrWrongCluster, "wrong_cluster", "", http.StatusMisdirectedRequest},
	{messages.ErrBusy, "busy", "", http.StatusTooManyRequests},
	{client.ErrLeft, "stopped", "left", http.StatusServiceUnavailable},
	{messages.ErrClosed, "stopped", "", http.StatusServiceUnavailable},
	{errStalled, "stalled", "", http.StatusServiceUnavailable},
	{client.ErrNotReady, "not_ready", "", http.StatusServiceUnavailable},
}

func classify(err error) (int, *client.Error) {
	if errors.Is(err, context.Canceled) {
		err = errHungUp
	}
	body := &client.Error{Code: "failed", Message: err.Error()}
	_, body.Behind = errors.AsType[behindError](err)
	if trimmed, ok := errors.AsType[*messages.TrimmedError](err); ok {
		body.First = trimmed.First
	}
	if bad, ok := errors.AsType[lineError](err); ok {
		body.Line = bad.line
	}
	for _, f := range failures {
		if errors.Is(err, f.cause) {
			body.Code, body.Reason = f.code, f.reason
			return f.status, body
		}
	}
	return http.StatusInternalServerError, body
}
