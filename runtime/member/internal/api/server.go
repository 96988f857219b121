package api

import (
	_ "embed" // for the description
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/shunbft/shun/runtime/member/internal/core"
	"github.com/shunbft/shun/runtime/member/internal/tokens"
)

// Backend is what the API serves.
type Backend struct {
	Node   core.Node
	Tokens Lookup
	// DroppedLines counts lost diagnostics. It and Listener may be nil.
	DroppedLines func() uint64
	Listener     *Listener
}

type server struct {
	Backend
	routes map[string]route

	timeouts timeouts
	room     *quota
	values   *values
	appender *appender
	reader   *reader
	observer observer
}

// route has an endpoint for each method of a path.
type route map[string]endpoint

type endpoint struct {
	serve func(http.ResponseWriter, *http.Request) error
	// anyOf are the sets of rights that open it. With none, it needs no token.
	anyOf []tokens.Rights
}

func needs(serve func(http.ResponseWriter, *http.Request) error, anyOf ...tokens.Rights) endpoint {
	return endpoint{serve, anyOf}
}

// Values of headers, which all answers share.
var (
	typeJSON  = []string{"application/json"}
	typeLines = []string{"application/x-ndjson"}
	noSniff   = []string{"nosniff"}
)

// NewHandler returns the API of a node. It watches the node, for readiness and metrics, until that stops.
func NewHandler(b Backend, metrics *Metrics) http.Handler {
	cluster := b.Node.Cluster()
	s := &server{Backend: b, timeouts: defaultTimeouts, room: newAnswerRoom(cluster.Committee.N)}
	s.values = newValues(b.Node, b.Tokens, cluster.Committee.N, s.room, metrics.agreements)
	s.appender = newAppender(b.Node, b.Tokens, metrics.appends)
	s.reader = newReader(b.Node, b.Tokens, s.room, s.problem)
	s.observe()
	p := newProver(b.Node, b.Tokens)
	s.routes = map[string]route{
		pathAgree: {http.MethodPost: needs(s.values.agree, tokens.Append)},
		pathValue: {http.MethodGet: needs(s.values.get, tokens.Read)},
		// Closing makes the node one of the t faulty ones for a name.
		pathClose:   {http.MethodPost: needs(s.values.closeName, tokens.All)},
		pathLog:     {http.MethodPost: needs(s.appender.serve, tokens.Append), http.MethodGet: needs(s.reader.serve, tokens.Read)},
		pathBatch:   {http.MethodPost: needs(s.appender.serveBatch, tokens.Append)},
		pathStatus:  {http.MethodGet: needs(s.status, tokens.Read, tokens.Metrics)},
		pathMetrics: {http.MethodGet: needs(metrics.watch(s), tokens.Metrics)},
		pathHealth:  {http.MethodGet: {serve: s.health}},
		pathReady:   {http.MethodGet: {serve: s.ready}},
		pathOpenAPI: {http.MethodGet: {serve: describe}},

		pathHead:      {http.MethodGet: needs(p.with(p.head, "index", "fresh"), tokens.Read)},
		pathReceipt:   {http.MethodGet: needs(p.with(p.receipt, "index", "era"), tokens.Read)},
		pathHandovers: {http.MethodGet: needs(p.with(p.handovers), tokens.Read)},
		pathTile:      {http.MethodGet: needs(p.with(p.tile), tokens.Read)},
		pathStateNote: {http.MethodGet: needs(p.with(p.stateNote), tokens.Read)},
		pathState:     {http.MethodGet: needs(p.with(p.state), tokens.Read)},
	}
	return s
}

// ServeHTTP does without a ServeMux, whose refusals are not JSON.
func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	newExchange(w, s.timeouts, s.room).serve(r, s.dispatch)
}

func (s *server) dispatch(w http.ResponseWriter, r *http.Request) error {
	route, known := s.routes[routeOf(r.URL.Path)]
	e, get := route[r.Method], route[http.MethodGet]
	if r.Method == http.MethodHead {
		e = get
	}
	if open := get.serve != nil && get.anyOf == nil && e.anyOf == nil; !open {
		if err := s.Tokens.check(r, e.anyOf...); err != nil {
			return err
		}
		if err := checkCluster(w, r, s.Node.Identity()); err != nil {
			return err
		}
	}
	switch {
	case !known:
		return fmt.Errorf("%w: %.100q", errRoute, r.URL.Path)
	case e.serve == nil:
		methods := slices.Sorted(maps.Keys(route))
		w.Header().Set("Allow", strings.Join(methods, ", "))
		return fmt.Errorf("%w: %s takes %s", errMethod, r.URL.Path, strings.Join(methods, " or "))
	}
	return s.qualify(e.serve(w, r))
}

//go:embed openapi.json
var description []byte

func describe(w http.ResponseWriter, _ *http.Request) error {
	writeWhole(w, http.StatusOK, typeJSON, description)
	return nil
}

// reply writes an answer whole. A large one, such as a status with many names, needs room.
func reply[T any](w http.ResponseWriter, status int, body T) {
	text := appendJSON(nil, body)
	if x, ok := w.(*exchange); ok && status == http.StatusOK && len(text) > smallAnswer {
		if err := x.room.take(int64(len(text))); err != nil {
			status, refusal := classify(err)
			reply(w, status, refusal)
			return
		}
		defer x.room.give(int64(len(text)))
	}
	writeWhole(w, status, typeJSON, text)
}

func appendJSON(lines []byte, body any) []byte {
	text, _ := json.Marshal(body) // None of the API's types can fail.
	return append(append(lines, text...), '\n')
}

// writeWhole states the length, so that an answer that is cut short fails behind a proxy too.
func writeWhole(w http.ResponseWriter, status int, kind []string, parts ...[]byte) {
	length := 0
	for _, part := range parts {
		length += len(part)
	}
	header := w.Header()
	header["Content-Type"], header["X-Content-Type-Options"] = kind, noSniff
	header["Content-Length"] = []string{strconv.Itoa(length)}
	w.WriteHeader(status)
	for _, part := range parts {
		_, _ = w.Write(part) // It fails only if the client has gone or stalled.
	}
}
