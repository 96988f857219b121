package client

import (
	"net/http"
	"sync/atomic"
)

// identity is the cluster whose log a [Cluster] has used. A nil one learns nothing.
type identity struct{ id atomic.Pointer[string] }

// learn takes an answer that shows the log at work: a node with a wrong cluster file gives none.
func (i *identity) learn(answer http.Header) {
	if i == nil || i.id.Load() != nil {
		return
	}
	if id := answer.Get(headerCluster); id != "" {
		i.id.CompareAndSwap(nil, &id)
	}
}

func (i *identity) known() string {
	if i == nil || i.id.Load() == nil {
		return ""
	}
	return *i.id.Load()
}
