package api

import (
	"context"
	"errors"
	"net/http"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/messages"
)

var (
	errRoute   = errors.New("no such route")
	errTimeout = errors.New("timed out")
	errMethod  = errors.New("wrong method")
)

var failures = []struct {
	cause  error
	code   string
	status int
}{
	{messages.ErrName, "bad_name", http.StatusBadRequest},
	{messages.ErrInvalid, "invalid", http.StatusBadRequest},
	{client.ErrUnauthorized, "unauthorized", http.StatusUnauthorized},
	{messages.ErrUndecided, "undecided", http.StatusNotFound},
	{errRoute, "no_route", http.StatusNotFound},
	{errMethod, "wrong_method", http.StatusMethodNotAllowed},
	{errTimeout, "timeout", http.StatusRequestTimeout},
	{messages.ErrConflict, "conflict", http.StatusConflict},
	{messages.ErrScopeClosed, "closed", http.StatusGone},
	{messages.ErrTrimmed, "trimmed", http.StatusGone},
	{messages.ErrTooLarge, "too_large", http.StatusRequestEntityTooLarge},
	{messages.ErrBusy, "busy", http.StatusTooManyRequests},
	{messages.ErrClosed, "stopped", http.StatusServiceUnavailable},
	{errStalled, "stalled", http.StatusServiceUnavailable},
	{errUnready, "not_ready", http.StatusServiceUnavailable},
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
	for _, f := range failures {
		if errors.Is(err, f.cause) {
			body.Code = f.code
			return f.status, body
		}
	}
	return http.StatusInternalServerError, body
}
