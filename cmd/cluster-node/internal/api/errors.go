package api

import (
	"errors"
	"net/http"

	"github.com/shunbft/shun/messages"
)

// Error is the body of every answer that is not a success.
type Error struct {
	// Code is for programs, and Message for people.
	Code    Code   `json:"code"`
	Message string `json:"error"`
}

func (e *Error) Error() string { return e.Message }

// Unwrap returns the cause that the code stands for, nil if it is none.
func (e *Error) Unwrap() error {
	for _, f := range failures {
		if f.code == e.Code {
			return f.cause
		}
	}
	return nil
}

// Code classifies a failure.
type Code string

var (
	errToken  = errors.New("missing or wrong token")
	errRoute  = errors.New("no such route")
	errMethod = errors.New("wrong method")
)

var failures = []struct {
	cause  error
	code   Code
	status int
}{
	{messages.ErrName, "bad_name", http.StatusBadRequest},
	{messages.ErrInvalid, "invalid", http.StatusBadRequest},
	{errToken, "unauthorized", http.StatusUnauthorized},
	{messages.ErrUndecided, "undecided", http.StatusNotFound},
	{errRoute, "no_route", http.StatusNotFound},
	{errMethod, "wrong_method", http.StatusMethodNotAllowed},
	{messages.ErrConflict, "conflict", http.StatusConflict},
	{messages.ErrScopeClosed, "closed", http.StatusGone},
	{messages.ErrTooLarge, "too_large", http.StatusRequestEntityTooLarge},
	{messages.ErrBusy, "busy", http.StatusTooManyRequests},
	{messages.ErrClosed, "stopped", http.StatusServiceUnavailable},
}

func classify(err error) (int, *Error) {
	for _, f := range failures {
		if errors.Is(err, f.cause) {
			return f.status, &Error{f.code, err.Error()}
		}
	}
	return http.StatusInternalServerError, &Error{"failed", err.Error()}
}
