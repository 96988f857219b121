package explore

import "github.com/shunbft/shun/internal/statespace"

type (
	path[E any] = statespace.Path[E]
	property    = statespace.Property
	findings    = statespace.Findings
)

var enumerate = statespace.Enumerate

// model is a graph of states, as [statespace.Search] takes it.
type model[S, E any, K comparable] interface {
	key(S) K
	events(S) []E
	next(S, *path[E]) S
}

func search[S, E any, K comparable](m model[S, E, K], start S) int {
	return statespace.Search(start, m.key, m.events, m.next)
}
