package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/internal/apijson"
	"github.com/shunbft/shun/messages"
)

// parsed returns each entry as key=value, and how many were in each batch.
func parsed(f lineFormat, text string) (entries []string, sizes []int, err error) {
	for b, err := range f.batches(strings.NewReader(text)) {
		if err != nil {
			return entries, sizes, err
		}
		for _, item := range b.items {
			entries = append(entries, item.Key+"="+string(item.Value))
		}
		sizes = append(sizes, len(b.items))
	}
	return entries, sizes, nil
}

func TestLinesReadTheSameHoweverTheyAreSaved(t *testing.T) {
	for _, text := range []string{
		"a\n\n ü\n", "a\n\n ü", "a\r\n\r\n ü\r\n", "\uFEFFa\n\n ü\n",
		"\xff\xfea\x00\r\x00\n\x00\n\x00 \x00\xfc\x00", "\xfe\xff\x00a\x00\n\x00\n\x00 \x00\xfc",
	} {
		entries, _, err := parsed(lineFormat{key: "k"}, text)
		require.NoError(t, err)
		require.Equal(t, []string{"k/1=a", "k/2=", "k/3= ü"}, entries, "%q", text)
	}
	entries, _, err := parsed(lineFormat{}, "\xff\x00\r.\n")
	require.NoError(t, err)
	require.Equal(t, []string{"=\xff\x00\r."}, entries)
}

func TestJSONLines(t *testing.T) {
	const good = `{"value":"a","key":"own"}` + "\n" + `{"value_base64":"/w==","key_base64":"6Q=="}` + "\n" + `{"index":7,"origin":1,"value":"","value_base64":""}` + "\n"
	for bad, want := range map[string]string{
		"":                                      "not one JSON object",
		`{"value":"a"}}`:                        "not one JSON object",
		`{"value":"a","kye":"k"}`:               `but not "kye"`,
		`{"value":"a","Value":"b"}`:             `but not "Value"`,
		`{"value":"a","value":"a"}`:             "the value twice",
		`{"value":"a","key":""}`:                "a key has 1 to",
		`{"value":"a","index":"7"}`:             "not a whole number",
		"{\"value\":\"a\",\"key\":\"caf\xe9\"}": "its key is not Unicode",
		`{"key":"k"}`:                           "no value or",
		`{"value":"a","value_base64":"Yg=="}`:   "differ",
		`{"value":"\ud800"}`:                    "not Unicode",
		`{"value":"","key":"` + strings.Repeat("k", messages.MaxKey+1) + `"}`: "a key has 1 to",
	} {
		entries, _, err := parsed(lineFormat{json: true, key: "k"}, good+bad+"\n"+good)
		require.Regexp(t, "^line 4: .*"+want, err)
		require.Equal(t, []string{"own=a", "\xe9=\xff", "k/3="}, entries)
	}
}

func TestJSONLinesOutlastTheReadersBuffer(t *testing.T) {
	in := iotest.OneByteReader(strings.NewReader(`{"value":"a"}` + "\n" + `{"value":"b"}` + "\n"))
	var items []messages.Item
	for b, err := range (lineFormat{json: true}).batches(in) {
		require.NoError(t, err)
		items = append(items, b.items...)
	}
	require.Equal(t, []messages.Item{{Value: []byte("a")}, {Value: []byte("b")}}, items)
}

func TestBatchesStayWithinTheLimits(t *testing.T) {
	_, sizes, err := parsed(lineFormat{}, strings.Repeat("\n", client.MaxBatch+1))
	require.NoError(t, err)
	require.Equal(t, []int{client.MaxBatch, 1}, sizes)

	largest := strings.Repeat("v", messages.MaxPayload)
	_, sizes, err = parsed(lineFormat{}, "a\nb\n"+largest+"\r\nc\n"+largest+"v\n")
	require.Regexp(t, "^line 5: too large", err)
	require.Equal(t, []int{2, 1, 1}, sizes)
	_, _, err = parsed(lineFormat{}, strings.Repeat("v", maxJSONLine+1))
	require.Regexp(t, "^line 1: too large", err)
}

func TestALineDoesNotWaitForTheNext(t *testing.T) {
	in, typed := io.Pipe()
	go func() { _, _ = io.WriteString(typed, "a\nhalf") }()
	var first []messages.Item
	for b, err := range (lineFormat{}).batches(in) {
		require.NoError(t, err)
		first = b.items
		break
	}
	require.Equal(t, []messages.Item{{Value: []byte("a")}}, first)
}

// standIn is a node that refuses what it is told to, and logs the rest.
func standIn(t *testing.T, refuse func(path string, entries int) (status int, code string)) (flags string, log *[]string) {
	log = new([]string)
	flags = serving(t, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		values := []string{string(body)}
		if r.URL.Path == "/v1/log/batch" {
			values = nil
			for line := range bytes.Lines(body) {
				item, _ := apijson.ReadItem(line)
				values = append(values, string(item.Value))
			}
		}
		if status, code := refuse(r.URL.Path, len(values)); status != 0 {
			w.WriteHeader(status)
			_ = json.NewEncoder(w).Encode(client.Error{Code: code, Message: code})
			return
		}
		for _, value := range values {
			*log = append(*log, value)
			fmt.Fprintf(w, "{\"index\":%d}\n", len(*log))
		}
	})
	require.NoError(t, os.WriteFile("lines", []byte("a\nb\nc\nd\ne\n"), 0o600))
	return flags, log
}

// serving returns the flags that reach a handler, with a token as Notepad saves it.
func serving(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		assert.Equal(t, "Bearer secret", r.Header.Get("Authorization"))
		handler(w, r)
	}))
	t.Cleanup(server.Close)
	t.Chdir(t.TempDir())
	require.NoError(t, os.WriteFile("token", []byte("\uFEFFsecret\r\n"), 0o600))
	return "--url " + server.URL + " --token-file token"
}

func TestLinesAreAppendedOnceWhateverIsRefused(t *testing.T) {
	busy := true
	for name, refuse := range map[string]func(path string, entries int) bool{
		"no_route":  func(path string, _ int) bool { return path == "/v1/log/batch" },
		"too_large": func(_ string, entries int) bool { return entries > 2 },
		"busy":      func(string, int) bool { busy = !busy; return !busy },
	} {
		flags, log := standIn(t, func(path string, entries int) (int, string) {
			if refuse(path, entries) {
				return http.StatusBadRequest, name
			}
			return 0, ""
		})
		require.Equal(t, "1\n2\n3\n4\n5\n", succeed(t, "append --lines lines "+flags), name)
		require.Equal(t, []string{"a", "b", "c", "d", "e"}, *log, name)
	}
}

func TestAFailureSaysWhereTheLinesStand(t *testing.T) {
	requests := 0
	flags, log := standIn(t, func(string, int) (int, string) {
		requests++
		return map[int]int{1: 413, 3: 503}[requests], map[int]string{1: "too_large", 3: "stopped"}[requests]
	})
	code, stdout, stderr := cli(t, "append --lines lines "+flags)
	require.Equal(t, exitFailed, code)
	require.Equal(t, "1\n2\n", stdout)
	require.Contains(t, stderr, "2 lines are done, the next 2 may still be committed, and the rest were not sent")

	require.NoError(t, os.WriteFile("lines", []byte(`{"value":"f"}`+"\n{\n"), 0o600))
	code, _, stderr = cli(t, "append --lines --json lines "+flags)
	require.Equal(t, exitWrongCall, code)
	require.Regexp(t, "lines: line 2: .*; nothing was appended", stderr)
	require.Len(t, *log, 2)
}

func TestProgressMakesRoomForIndexesAndNotes(t *testing.T) {
	var screen strings.Builder
	f := feeder{out: bufio.NewWriter(&screen), notes: &screen, progress: &progress{to: &screen, total: 4}}
	require.NoError(t, f.print([]messages.Outcome{{Index: 7}}))
	require.NoError(t, f.print([]messages.Outcome{{Err: io.EOF}}))
	const shown = "1 of 4 entries, 25%"
	require.Equal(t, "7\n\r"+shown+"\r"+strings.Repeat(" ", len(shown))+"\rcluster-node: line 2: EOF\n-\n\r2 of 4 entries, 50%", screen.String())
	require.Equal(t, 1, f.failed)

	screen.Reset()
	newProgress(&screen, 4).show(1)
	require.Empty(t, screen.String(), "it is no terminal")
}
