package explore

import (
	"testing"

	"github.com/shunbft/shun/internal/statespace"
)

func TestStores(t *testing.T) {
	var (
		eager   = profile{keep: 1, spacing: 1}
		first   = profile{keep: 1, spacing: 1, version: 1}
		sparse  = profile{keep: 1, spacing: 2}
		hoarder = profile{keep: 100, spacing: 1}
		all     = profile{spacing: 1}
		stopped = profile{keep: 1, spacing: 1, stops: 2}
		late    = profile{keep: 1, spacing: 1, stops: 1, late: true}
		odd     = profile{keep: 1, spacing: 1, odd: true}
	)
	statespace.Enumerate(t, "equal", false, stores(4, eager, eager, eager))
	statespace.Enumerate(t, "version 1", false, stores(3, first, first, first))
	statespace.Enumerate(t, "unequal", false, stores(3, eager, sparse, all))
	statespace.Enumerate(t, "sparse", false, stores(5, sparse, sparse, sparse))
	statespace.Enumerate(t, "no Keep", false, stores(4, all, all, all))
	statespace.Enumerate(t, "stopped replica", false, stores(3, eager, eager, stopped))
	statespace.Enumerate(t, "odd snapshots", false, stores(3, eager, eager, odd))
	statespace.Enumerate(t, "full claims", true, stores(5, profile{keep: 2, spacing: 1}, hoarder, hoarder))
	statespace.Enumerate(t, "long stop", true, stores(5, eager, stopped, all))
	statespace.Enumerate(t, "long unequal", true, stores(5, sparse, profile{keep: 2, spacing: 1}, profile{spacing: 3}))
	statespace.Enumerate(t, "late replicas", true, stores(3, eager, late, late))
	statespace.Enumerate(t, "changed Keep", true, stores(3, profile{keep: 1, spacing: 1, toggles: true}, profile{spacing: 1, toggles: true}, sparse))
}

func TestBehind(t *testing.T) {
	var (
		untrimmed = [2][]stage{{{epoch: 2}}, {{epoch: 2}}}
		growing   = [2][]stage{{{epoch: 1}, {epoch: 2}}, {{epoch: 2}}}
		// Both hold checkpoint 1, and only one has trimmed there.
		oneTrimmed = [2][]stage{{{epoch: 2, trimmedAt: 1}}, {{epoch: 2}}}
		// Only that one holds checkpoint 2.
		oneStopped = [2][]stage{{{epoch: 3, trimmedAt: 1}}, {{epoch: 3, stops: 2}}}
		// One trims the pieces that are being fetched, and then the checkpoint.
		trimming = [2][]stage{{{epoch: 3}, {epoch: 3, trimmedAt: 1}, {epoch: 3, trimmedAt: 2}}, {{epoch: 3}}}
		// One gets the checkpoint after it has been asked for it.
		lateSnapshot = [2][]stage{{{epoch: 2, trimmedAt: 1}}, {{epoch: 2, stops: 1}, {epoch: 2}}}
	)
	statespace.Enumerate(t, "pieces", false, pursuit{peers: untrimmed, lies: 1}.search)
	statespace.Enumerate(t, "checkpoint", true, pursuit{peers: oneTrimmed, lies: 1}.search)
	statespace.Enumerate(t, "restart", false, pursuit{peers: oneTrimmed, mishaps: 1, pageItems: 1}.search)
	statespace.Enumerate(t, "trimmed meanwhile", false, pursuit{peers: trimming}.search)
	statespace.Enumerate(t, "growing", false, pursuit{peers: growing, mishaps: 1}.search)
	statespace.Enumerate(t, "late snapshot", true, pursuit{peers: lateSnapshot, mishaps: 1}.search)
	statespace.Enumerate(t, "two downloads", false, pursuit{peers: oneStopped, lies: 1, mute: true}.search)
	statespace.Enumerate(t, "two forged downloads", true, pursuit{peers: oneStopped, lies: 1}.search)
	statespace.Enumerate(t, "three lies", true, pursuit{peers: oneStopped, lies: 3, mute: true}.search)
	statespace.Enumerate(t, "lie while trimming", true, pursuit{peers: trimming, lies: 1, mute: true}.search)
	statespace.Enumerate(t, "lie and restart", true, pursuit{peers: oneTrimmed, lies: 1, mishaps: 1, mute: true}.search)
	statespace.Enumerate(t, "trimmed and restart", true, pursuit{peers: trimming, mishaps: 1}.search)
}
