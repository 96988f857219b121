package journal_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/shunbft/shun/runtime"
	"github.com/shunbft/shun/runtime/journal"
)

// A committee of one decides a value, stops, and still knows it.
func Example() {
	dir, err := os.MkdirTemp("", "shun")
	check(err)
	defer func() { check(os.RemoveAll(dir)) }()
	path := filepath.Join(dir, "journal.db")
	check(journal.Create(path)) // once in the life of a process

	run := func(use func(*runtime.Node)) {
		store, err := journal.Open(path, "the only process")
		check(err)
		defer func() { check(store.Close()) }()
		node, err := runtime.NewNode(nil, 1, 1, new(runtime.MemoryNetwork).Link(1), runtime.WithJournal(store))
		check(err)
		defer func() { check(node.Close()) }()
		use(node)
	}
	run(func(node *runtime.Node) {
		_, err := node.ProposeValue(context.Background(), "colour", []byte("teal"))
		check(err)
	})
	run(func(node *runtime.Node) {
		decision, err := node.LookupValue(context.Background(), "colour")
		check(err)
		fmt.Println(string(decision.Value))
	})
	// Output: teal
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}
