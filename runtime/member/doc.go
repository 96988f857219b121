// Package member runs a whole member of a cluster from its folder: the store, the links to its
// peers, the log, and the HTTP API with its tokens, health checks and metrics. The program
// cluster-node is this package behind flags, and its commands work on any member.
//
// [Init] or [Keygen] makes a folder. [Replicate] then runs it with an application's state machine,
// or [Open] with none, and [Member.Serve] answers clients:
//
//	m, err := member.Replicate(ctx, dir, machine)
//	if err != nil {
//		return err
//	}
//	routes := http.NewServeMux()
//	routes.Handle("POST /orders", m.Require(member.MayAppend, orders)) // which calls m.Execute
//	return m.Serve(ctx, routes)
//
// A folder's first use decides whether its cluster has a state machine, for good. All members
// must run the same one. [Approve] changes the committee while the log goes on.
// docs/guides/tutorial.md builds one step by step.
package member
