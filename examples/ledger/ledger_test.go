package main

import (
	"bytes"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member"
)

func TestARefusedTransferMovesNothing(t *testing.T) {
	b := newBooks()
	for command, want := range map[string]string{
		`{"from":"ann","to":"bob","amount":101}`:                  "ann has only 100",
		`{"from":"ann","to":"bob","amount":18446744073709551615}`: "ann has only 100",
		`{"from":"bob","to":"ann","amount":1}`:                    "only member 2 may",
		`{"from":"ann","to":"ann","amount":1}`:                    "two accounts",
		`{"from":"ann","to":"eve","amount":1}`:                    "two accounts",
		`{"from":"ann","to":"bob","amount":-1}`:                   "above 0",
		`{"from":"ann","to":"bob","amount":0.5}`:                  "above 0",
		"\xff":                                                    "above 0",
	} {
		require.Contains(t, b.Apply(messages.Entry{Origin: 1, Value: []byte(command)}).Refused, want)
		require.Equal(t, newBooks(), b)
	}
	require.Equal(t, outcome{Index: 9}, b.Apply(messages.Entry{Index: 9, Origin: 1, Value: []byte(`{"from":"ann","to":"bob","amount":100}`)}))
	require.Equal(t, account{2, 200}, b["bob"])

	var snapshot bytes.Buffer
	restored := books{"eve": {}}
	require.NoError(t, b.Snapshot(&snapshot))
	require.NoError(t, restored.Restore(&snapshot))
	require.Equal(t, b, restored)
}

// bank is one member's routes.
type bank struct {
	http.Handler
	token string
}

func (b bank) call(t *testing.T, method, path, key, body string) *httptest.ResponseRecorder {
	r := httptest.NewRequestWithContext(t.Context(), method, path, strings.NewReader(body))
	r.Header = http.Header{"Authorization": {"Bearer " + b.token}, "Idempotency-Key": {key}}
	w := httptest.NewRecorder()
	b.ServeHTTP(w, r)
	return w
}

func TestTransfersAtOnceCannotOverdrawOrRepeat(t *testing.T) {
	sites, err := member.Init(t.TempDir(), member.Plan{Members: 4, BasePort: testkit.ReservePorts(t, 8)})
	require.NoError(t, err)
	var banks []bank
	for _, s := range sites {
		b := newBooks()
		m, err := member.Replicate(t.Context(), s.Dir, b, member.WithLogger(slog.New(slog.DiscardHandler)))
		require.NoError(t, err)
		t.Cleanup(func() { require.NoError(t, m.Close()) })
		token, err := member.AddToken(s.Dir, "teller", member.MayRead|member.MayAppend)
		require.NoError(t, err)
		banks = append(banks, bank{m.Handler(routes(m, b)), token})
	}
	const thirty = `{"from":"ann","to":"bob","amount":30}`
	pay := func(at bank, key string) int { return at.call(t, http.MethodPost, "/transfers", key, thirty).Code }
	require.Equal(t, http.StatusUnprocessableEntity, pay(banks[1], "0"), "ann's account is not member 2's")
	require.Equal(t, http.StatusUnauthorized, pay(bank{banks[0].Handler, banks[1].token}, "0"))
	require.Equal(t, http.StatusBadRequest, pay(banks[0], ""))
	require.Equal(t, http.StatusOK, pay(banks[0], "0"))

	// Five keys, each twice: three transfers fit, and both copies of each say so.
	codes := make([]int, 10)
	var calls sync.WaitGroup
	for i := range codes {
		calls.Go(func() { codes[i] = pay(banks[0], fmt.Sprint(i/2)) })
	}
	calls.Wait()
	require.ElementsMatch(t, []int{200, 200, 200, 200, 200, 200, 422, 422, 422, 422}, codes)
	for _, b := range banks {
		require.Contains(t, b.call(t, http.MethodGet, "/accounts", "", "").Body.String(), `"ann":{"member":1,"balance":10},"bob":{"member":2,"balance":190}`)
	}
}
