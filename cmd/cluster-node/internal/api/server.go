package api

import (
	"crypto/subtle"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
	"github.com/shunbft/shun/runtime/transport"
)

// maxWaiting bounds the requests that wait for a decision, each with its value.
const maxWaiting = 1024

// Backend is what the API serves.
type Backend struct {
	Node    *runtime.Node
	Cluster transport.Cluster
	// Peers is the link's method of that name.
	Peers func() []transport.PeerStatus
}

type server struct {
	Backend
	token   string
	metrics *Metrics
	routes  map[string]route
	waiting chan struct{}
}

type route struct {
	method string
	serve  func(http.ResponseWriter, *http.Request) error
}

// NewHandler returns the API of a node, and starts to report the node in metrics.
func NewHandler(b Backend, token string, metrics *Metrics) http.Handler {
	s := &server{Backend: b, token: token, metrics: metrics, waiting: make(chan struct{}, maxWaiting)}
	exposition := metrics.watch(b)
	s.routes = map[string]route{
		pathAgree:  {http.MethodPost, s.agree},
		pathValue:  {http.MethodGet, s.value},
		pathClose:  {http.MethodPost, s.closeName},
		pathStatus: {http.MethodGet, s.status},
		pathHealth: {http.MethodGet, s.health},
		pathMetrics: {http.MethodGet, func(w http.ResponseWriter, r *http.Request) error {
			exposition.ServeHTTP(w, r)
			return nil
		}},
	}
	return s
}

// ServeHTTP does without a ServeMux, whose refusals are not JSON.
func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if err := s.dispatch(w, r); err != nil {
		status, body := classify(err)
		reply(w, status, body)
	}
}

func (s *server) dispatch(w http.ResponseWriter, r *http.Request) error {
	route, known := s.routes[r.URL.Path]
	switch {
	case r.URL.Path != pathHealth && !s.authorized(r):
		w.Header().Set("WWW-Authenticate", "Bearer")
		return fmt.Errorf(`%w: send "Authorization: Bearer" and the content of the node's api.token`, errToken)
	case !known:
		return fmt.Errorf("%w: %.100q", errRoute, r.URL.Path)
	case r.Method != route.method && (r.Method != http.MethodHead || route.method != http.MethodGet):
		w.Header().Set("Allow", route.method)
		return fmt.Errorf("%w: %s takes %s", errMethod, r.URL.Path, route.method)
	}
	return route.serve(w, r)
}

func (s *server) authorized(r *http.Request) bool {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	return strings.EqualFold(scheme, "Bearer") && subtle.ConstantTimeCompare([]byte(token), []byte(s.token)) == 1
}

// occupy takes a place among the waiting requests, and returns how to leave it.
func (s *server) occupy() (leave func(), err error) {
	select {
	case s.waiting <- struct{}{}:
		return func() { <-s.waiting }, nil
	default:
		return nil, fmt.Errorf("%w: %d requests are waiting for decisions", messages.ErrBusy, cap(s.waiting))
	}
}

func reply[T any](w http.ResponseWriter, status int, body T) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // It fails only if the client has gone.
}
