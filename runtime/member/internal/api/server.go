package api

import (
	"crypto/subtle"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
	"github.com/shunbft/shun/runtime/member/internal/config"
	"github.com/shunbft/shun/runtime/member/internal/stall"
	"github.com/shunbft/shun/runtime/transport"
)

// Backend is what the API serves.
type Backend struct {
	Node    *runtime.Node
	Log     *Log
	Cluster transport.Cluster
	Names   map[messages.ID]config.Name
	// Peers is the link's method of that name.
	Peers func() []transport.PeerStatus
	// Store returns the call to the store that is under way, and DroppedLines counts lost
	// diagnostics. These and Listener may be nil.
	Store        func() stall.Call
	DroppedLines func() uint64
	Listener     *Listener
}

// HasQuorum reports that n−t members, this one included, are connected.
func (b Backend) HasQuorum() bool {
	members := 1
	for _, p := range b.Peers() {
		if p.Connected {
			members++
		}
	}
	return members >= b.Cluster.Committee.Quorum()
}

type server struct {
	Backend
	token   string
	metrics *Metrics
	routes  map[string]route

	timeouts timeouts
	room     *quota
	values   *values
	observer observer
}

// route has a handler for each method of a path.
type route map[string]func(http.ResponseWriter, *http.Request) error

// Values of headers, which all answers share.
var (
	typeJSON  = []string{"application/json"}
	typeLines = []string{"application/x-ndjson"}
	noSniff   = []string{"nosniff"}
)

// NewHandler returns the API of a node, and starts to report the node in metrics.
func NewHandler(b Backend, token string, metrics *Metrics) http.Handler {
	s := &server{Backend: b, token: token, metrics: metrics, timeouts: defaultTimeouts, room: newAnswerRoom(b.Cluster.Committee.N)}
	s.values = newValues(b.Node, b.Cluster.Committee.N, s.room, metrics.agreements)
	s.observe()
	exposition := metrics.watch(s)
	s.routes = map[string]route{
		pathAgree:  {http.MethodPost: s.values.agree},
		pathValue:  {http.MethodGet: s.values.get},
		pathClose:  {http.MethodPost: s.values.closeName},
		pathLog:    {http.MethodPost: newAppender(b.Log, metrics.appends).serve, http.MethodGet: newReader(b.Log, s.room).serve},
		pathStatus: {http.MethodGet: s.status},
		pathHealth: {http.MethodGet: s.health},
		pathReady:  {http.MethodGet: s.ready},
		pathMetrics: {http.MethodGet: func(w http.ResponseWriter, r *http.Request) error {
			exposition.ServeHTTP(w, r)
			return nil
		}},
	}
	return s
}

// ServeHTTP does without a ServeMux, whose refusals are not JSON.
func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	x := &exchange{ResponseWriter: w, control: http.NewResponseController(w), timeouts: s.timeouts, room: s.room}
	x.serve(r, s.dispatch)
}

func (s *server) dispatch(w http.ResponseWriter, r *http.Request) error {
	route, known := s.routes[r.URL.Path]
	serve := route[r.Method]
	if r.Method == http.MethodHead {
		serve = route[http.MethodGet]
	}
	switch {
	case r.URL.Path != pathHealth && r.URL.Path != pathReady && !s.authorized(r):
		w.Header().Set("WWW-Authenticate", "Bearer")
		return fmt.Errorf(`%w: send "Authorization: Bearer" and the content of the node's api.token`, client.ErrUnauthorized)
	case !known:
		return fmt.Errorf("%w: %.100q", errRoute, r.URL.Path)
	case serve == nil:
		methods := slices.Sorted(maps.Keys(route))
		w.Header().Set("Allow", strings.Join(methods, ", "))
		return fmt.Errorf("%w: %s takes %s", errMethod, r.URL.Path, strings.Join(methods, " or "))
	}
	return s.qualify(serve(w, r))
}

func (s *server) authorized(r *http.Request) bool {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	return strings.EqualFold(scheme, "Bearer") && subtle.ConstantTimeCompare([]byte(token), []byte(s.token)) == 1
}

// reply writes an answer whole. A large one, such as a status with many names, needs room.
func reply[T any](w http.ResponseWriter, status int, body T) {
	text, _ := json.Marshal(body) // None of the API's types can fail.
	text = append(text, '\n')
	if x, ok := w.(*exchange); ok && status == http.StatusOK && len(text) > smallAnswer {
		if err := x.room.take(int64(len(text))); err != nil {
			status, refusal := classify(err)
			reply(w, status, refusal)
			return
		}
		defer x.room.give(int64(len(text)))
	}
	w.Header()["Content-Type"], w.Header()["X-Content-Type-Options"] = typeJSON, noSniff
	w.Header().Set("Content-Length", strconv.Itoa(len(text)))
	w.WriteHeader(status)
	_, _ = w.Write(text) // It fails only if the client has gone or stalled.
}
