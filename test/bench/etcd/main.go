// Command etcd is etcd's own server, at the version that the benchmark measures. It is a module
// apart so that only a run that needs it has to fetch and compile it.
package main

import (
	"os"

	"go.etcd.io/etcd/server/v3/etcdmain"
)

func main() { etcdmain.Main(os.Args) }
