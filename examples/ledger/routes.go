package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member"
)

const maxTransfer = 1 << 10

func routes(m *member.Replica[outcome], b books) http.Handler {
	pay := func(w http.ResponseWriter, r *http.Request) {
		command, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxTransfer))
		key := r.Header.Get("Idempotency-Key")
		if err != nil || key == "" {
			http.Error(w, "a transfer needs an Idempotency-Key, and a body of at most 1 KiB", http.StatusBadRequest)
			return
		}
		// Keys are the whole cluster's. With the id, a try at the wrong member does not use one up.
		switch result, err := m.Execute(r.Context(), fmt.Sprint(m.ID(), "/", key), command); {
		case err != nil:
			fail(w, err)
		case result.Refused != "":
			answer(w, http.StatusUnprocessableEntity, result)
		default:
			answer(w, http.StatusOK, result)
		}
	}
	show := func(w http.ResponseWriter, r *http.Request) {
		var accounts books
		if err := m.Read(r.Context(), func() { accounts = maps.Clone(b) }); err != nil {
			fail(w, err)
			return
		}
		answer(w, http.StatusOK, accounts)
	}
	mux := http.NewServeMux()
	mux.Handle("POST /transfers", m.Require(member.MayAppend, http.HandlerFunc(pay)))
	mux.Handle("GET /accounts", m.Require(member.MayRead, http.HandlerFunc(show)))
	return mux
}

func answer[T any](w http.ResponseWriter, status int, body T) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // It fails only if the client has gone.
}

// fail answers 503 only where it is safe to repeat the request with its key.
func fail(w http.ResponseWriter, err error) {
	status := http.StatusServiceUnavailable
	switch {
	case errors.Is(err, messages.ErrTooLarge):
		status = http.StatusBadRequest
	case errors.Is(err, messages.ErrNoResult), errors.Is(err, messages.ErrExpired), errors.Is(err, messages.ErrOutcomeUnknown):
		status = http.StatusGone
	}
	http.Error(w, err.Error(), status)
}
