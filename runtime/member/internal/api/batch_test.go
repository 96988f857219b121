package api

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
	"github.com/shunbft/shun/runtime/member/internal/core"
)

func (f fixture) post(t *testing.T, target, body string, headers ...string) string {
	status, text := f.curl(t, "POST "+target, "Bearer "+token, strings.NewReader(body), headers...)
	return fmt.Sprint(status, " ", text)
}

func (f fixture) logValues(t *testing.T) (values []string) {
	for entry, err := range f.api.Read(t.Context(), client.Query{}) {
		require.NoError(t, err)
		values = append(values, string(entry.Value))
	}
	return values
}

func TestBatchKeepsItsOrderAndSharesKeysWithLoneAppends(t *testing.T) {
	f := newFixture(t, 1)
	require.Equal(t, "200 ", f.post(t, pathBatch, ""))
	require.Equal(t, "200 {\"index\":1}\n", f.post(t, pathLog+"?key=%ff", "old"))
	require.Equal(t, "200 {\"index\":2}\n{\"index\":3}\n{\"index\":1}\n{\"index\":4}\n{\"index\":4}\n{\"index\":5}\n", f.post(t, pathBatch,
		`{"value":"a\n\ud83d\ude00\\ud83d\ufffd"}`+"\n"+
			` { "value_base64" : "\/g==" } `+"\r\n"+
			`{"key_base64":"/w==","value":"old"}`+"\n"+
			`{"value":"ü","key":"k"}`+"\n"+
			`{"\u006bey":"k","value_base64":"w7w="}`+"\n"+
			`{"value":""}`))
	outcomes, err := f.api.AppendAll(t.Context(), []messages.Item{{Key: `"\`, Value: []byte{0}}, {Key: "k", Value: []byte("ü")}})
	require.NoError(t, err)
	require.Equal(t, []messages.Outcome{{Index: 6}, {Index: 4}}, outcomes)
	require.Equal(t, []string{"old", "a\n😀\\ud83d\ufffd", "\xfe", "ü", "", "\x00"}, f.logValues(t))
}

var badLines = map[string]string{
	``: "not one JSON object", `[]`: "not one JSON object", `{"value":"a"}{"value":"b"}`: "not one JSON object",
	`{"value":"a",}`: "not one JSON object", `{"value":"a"`: "not one JSON object", "\ufeff" + `{"value":"a"}`: "not one JSON object",
	`{}`: "no value", `{"key":"k"}`: "no value",
	`{"value":"a","kye":"k"}`: `not \"kye\"`, `{"Value":"a"}`: `not \"Value\"`,
	`{"value":"a","value":"b"}`: "value twice", `{"value":"a","value_base64":"YQ=="}`: "value twice",
	`{"value":1}`: "not a JSON string", `{"value":"a","key":null}`: "key is not a JSON string", `{"value":"\x"}`: "not a JSON string",
	`{"value":"a\"}`: "not a JSON string", `{"value":"a\`: "not a JSON string", "{\"value\":\"\t\"}": "not a JSON string",
	"{\"value\":\"\xff\"}": "not Unicode", `{"value":"\ud83d"}`: "not Unicode", `{"value":"\ude00\ud83d"}`: "not Unicode", `{"value":"\ud83d\n"}`: "not Unicode",
	`{"value_base64":"YQ"}`: "not standard base64", `{"value_base64":"_g=="}`: "not standard base64",
	"{\"value_base64\":\"Y\rQ==\"}": "not a JSON string", `{"value_base64":"YQ==`: "not a JSON string",
	`{"value":"a","key":""}`: "a key has 1 to 256 bytes", `{"value":"a","key":"` + strings.Repeat("k", messages.MaxKey+1) + `"}`: "not 257",
}

func TestBadLineIsNamedAndNothingIsAppended(t *testing.T) {
	f := newFixture(t, 1)
	const good = `{"value":"v"}` + "\n"
	for line, cause := range badLines {
		answer := f.post(t, pathBatch, good+line+"\n"+good)
		for _, part := range []string{`400 {"code":"invalid","error":"line 2: `, cause, `"line":2`} {
			require.Contains(t, answer, part, line)
		}
	}
	require.Contains(t, f.post(t, pathBatch+"?key=k", good), "give each line its own")
	require.Contains(t, f.post(t, pathBatch, good, "Idempotency-Key: k"), "give each line its own")
	response, cutShort := httptest.NewRecorder(), authorized(t.Context(), http.MethodPost, pathBatch, strings.NewReader(good))
	cutShort.ContentLength++
	f.ServeHTTP(response, cutShort)
	require.Equal(t, http.StatusBadRequest, response.Code)
	require.Empty(t, f.logValues(t))
	require.Zero(t, f.appender.bytes.used.Load())
}

// FuzzBatchLine holds the reader of lines against encoding/json.
func FuzzBatchLine(f *testing.F) {
	for line := range badLines {
		f.Add(line)
	}
	f.Add(`{"key":"\ud83d\ude00\\u","value_base64":"YQ=="}`)
	f.Fuzz(func(t *testing.T, line string) {
		if quoted, _ := json.Marshal(line); strings.ToValidUTF8(line, "") == line {
			item, err := itemIn(fmt.Appendf(nil, `{"value":%s}`, quoted))
			require.NoError(t, err)
			require.Equal(t, line, string(item.Value))
		}
		item, err := itemIn([]byte(line))
		if err != nil {
			return
		}
		var want struct {
			Key, Value string
			Key64      []byte `json:"key_base64"`
			Value64    []byte `json:"value_base64"`
		}
		require.NoError(t, json.Unmarshal([]byte(line), &want))
		require.Equal(t, want.Key+string(want.Key64), item.Key)
		require.Equal(t, want.Value+string(want.Value64), string(item.Value))
	})
}

func TestBatchLimits(t *testing.T) {
	f := newFixture(t, 1)
	const short = `{"value":""}`
	largest := `{"key":"` + strings.Repeat("k", messages.MaxKey) + `","value":"` + strings.Repeat("v", messages.MaxPayload)
	require.Regexp(t, `^413 .*"line":4097`, f.post(t, pathBatch, strings.Repeat(short+"\n", client.MaxBatch+1)))
	require.Regexp(t, `^413 .*a value has at most.*"line":2`, f.post(t, pathBatch, short+"\n"+largest+`v"}`))
	padded := short + strings.Repeat(" ", client.MaxBatchBytes-len(short))
	for _, body := range []io.Reader{strings.NewReader(padded + " "), io.MultiReader(strings.NewReader(padded + " "))} {
		response := httptest.NewRecorder()
		f.ServeHTTP(response, authorized(t.Context(), http.MethodPost, pathBatch, body))
		require.Contains(t, response.Body.String(), "a batch has at most 8388608 bytes")
	}
	_, err := f.api.AppendAll(t.Context(), make([]messages.Item, client.MaxBatch+1))
	require.ErrorIs(t, err, messages.ErrTooLarge)
	require.NoError(t, f.appender.bytes.take(messages.MaxUncommittedBytes-1))
	require.Contains(t, f.post(t, pathBatch, short), `429 {"code":"busy"`)
	f.appender.bytes.give(messages.MaxUncommittedBytes - 1)
	require.Empty(t, f.logValues(t))

	require.Equal(t, "200 {\"index\":1}\n", f.post(t, pathBatch, largest+`"}`))
	require.Equal(t, "200 {\"index\":2}\n", f.post(t, pathBatch, padded))
	outcomes, err := f.api.AppendAll(t.Context(), make([]messages.Item, client.MaxBatch))
	require.NoError(t, err)
	for i, o := range outcomes {
		require.Equal(t, messages.Outcome{Index: messages.Index(3 + i)}, o)
	}
}

func TestIdempotencyKeyWorksAsKeyDoes(t *testing.T) {
	f := newFixture(t, 1)
	const header = "Idempotency-Key: "
	for _, c := range []struct {
		query, key string
		index      int
	}{
		{"", `a"\b`, 1}, {"", `a"\b`, 1}, {"", `"a\"\\b"`, 1}, {"?key=a%22%5Cb", "a gateway's", 1},
		{"?key=c", `a"\b`, 2}, {"", `"c"`, 2}, {"", strings.Repeat("k", messages.MaxKey), 3},
	} {
		require.Equal(t, fmt.Sprintf("200 {\"index\":%d}\n", c.index), f.post(t, pathLog+c.query, "pay", header+c.key), c)
	}
	for _, key := range []string{"", `""`, `"a`, `"a"b"`, `"a\b"`, `"ü"`, `"a", "b"`, strings.Repeat("k", messages.MaxKey+1)} {
		require.Contains(t, f.post(t, pathLog, "pay", header+key), `400 {"code":"invalid"`, key)
	}
	require.Contains(t, f.post(t, pathLog, "pay", header+"a", header+"b"), "must be given once")
	require.Len(t, f.logValues(t), 3)
	require.Contains(t, f.post(t, pathAgree+"?name=x", "v", header+`"`), "200 {", "a proposal needs no key")
}

// scriptedLog answers appends as it is told.
type scriptedLog struct {
	core.Log
	version messages.LogVersion
	answer  func([]messages.Item) ([]messages.Outcome, error)
}

func (l scriptedLog) AppendAll(_ context.Context, items []messages.Item) ([]messages.Outcome, error) {
	return l.answer(items)
}

func (l scriptedLog) Status(context.Context) (messages.LogStatus, error) {
	return messages.LogStatus{Version: l.version}, nil
}

func newScriptedFixture(t *testing.T, log scriptedLog) fixture {
	return newTunedFixture(t, 1, func(s *server) { s.Node.(*lone).wrap = func(core.Log) core.Log { return log } })
}

func TestOutcomesThatMustNotBeRepeatedHaveACodeThatNoClientRepeats(t *testing.T) {
	for reason, cause := range map[string]error{"expired": messages.ErrExpired, "outcome_unknown": messages.ErrOutcomeUnknown} {
		f := newScriptedFixture(t, scriptedLog{answer: func(items []messages.Item) ([]messages.Outcome, error) {
			return []messages.Outcome{{Err: cause}, {Index: 7}}[:len(items)], nil
		}})
		failure := fmt.Sprintf(`{"code":"invalid","error":%q,"reason":%q}`+"\n", cause, reason)
		require.Equal(t, "409 "+failure, f.post(t, pathLog+"?key=k", ""))
		require.Equal(t, "200 "+failure+"{\"index\":7}\n", f.post(t, pathBatch, "{\"value\":\"\"}\n{\"value\":\"\"}"))
	}
}

func TestIndexThatIsNotKnownIsLookedForOnlyWhereThatIsSafe(t *testing.T) {
	for name, c := range map[string]struct {
		version   messages.LogVersion
		laterKeys uint64
		want      messages.Index
	}{"version 1": {1, messages.RetryWindow/2 - 3, 9}, "many keys later": {1, messages.RetryWindow/2 - 2, 0}, "version 2": {2, 0, 0}} {
		var f fixture
		f = newScriptedFixture(t, scriptedLog{version: c.version, answer: func(items []messages.Item) ([]messages.Outcome, error) {
			if len(items) == 1 && items[0].Key == "lost" {
				return []messages.Outcome{{Index: 9}}, nil
			}
			f.appender.keyed.Add(c.laterKeys)
			return []messages.Outcome{{}, {}, {Index: 10}}, nil
		}})
		request := httptest.NewRequestWithContext(t.Context(), http.MethodPost, pathBatch, nil)
		request.Header.Set("Authorization", "Bearer "+token)
		outcomes, err := f.appender.commit(request, []messages.Item{{}, {Key: "lost"}, {Key: "known"}})
		require.NoError(t, err)
		require.Equal(t, []messages.Outcome{{}, {Index: c.want}, {Index: 10}}, outcomes, name)
	}
}

func BenchmarkBatchLine(b *testing.B) {
	line := fmt.Appendf(nil, `{"value_base64":%q,"key":%q}`+"\n", base64.StdEncoding.EncodeToString(make([]byte, 256)), strings.Repeat("k", 26))
	body := bytes.Repeat(line, 100)
	b.ReportAllocs()
	for b.Loop() {
		_, err := itemsIn(body)
		require.NoError(b, err)
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(100*b.N), "ns/line")
}

// BenchmarkClusterAppend has 256 callers share one client, of a lone node in this process.
func BenchmarkClusterAppend(b *testing.B) {
	var requests atomic.Int64
	handler := NewHandler(Backend{Node: newLone(b, 1, runtime.WithKeep(100_000)), Tokens: lookup}, NewMetrics())
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		requests.Add(1)
		handler.ServeHTTP(w, r)
	}))
	defer web.Close()
	cluster, value := client.Cluster{Nodes: []client.Node{{Address: web.URL, Token: token}}}, make([]byte, 256)
	var started atomic.Int64
	var callers sync.WaitGroup
	b.ResetTimer()
	for range 256 {
		callers.Go(func() {
			for started.Add(1) <= int64(b.N) {
				_, err := cluster.Append(b.Context(), "", value)
				assert.NoError(b, err)
			}
		})
	}
	callers.Wait()
	b.ReportMetric(float64(b.N)/float64(requests.Load()), "appends/request")
}
