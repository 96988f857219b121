// Package scopetest drives a [scopes.Table] on a test's goroutine, with no DMM. A [Node]
// is one process, a [Script] plays all its peers, and a [Network] joins several nodes.
package scopetest

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/process/budget"
	"github.com/shunbft/shun/actors/internal/process/callers"
	"github.com/shunbft/shun/actors/internal/process/flow"
	"github.com/shunbft/shun/actors/internal/process/records"
	"github.com/shunbft/shun/actors/internal/process/supervisor/supervisortest"
	"github.com/shunbft/shun/actors/internal/scopes"
	"github.com/shunbft/shun/actors/internal/scopes/parts"
	"github.com/shunbft/shun/actors/internal/sharing"
	"github.com/shunbft/shun/actors/internal/sharing/paperscheme"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Four is the smallest committee with a faulty process, and Fourth the last of it.
var (
	Four   = messages.CommitteeOf(4)
	Fourth = messages.SetOf(4)
)

// Named returns a scope's name.
func Named(kind messages.Kind, name string) messages.Scope {
	return messages.Scope{Kind: kind, Name: name}
}

// Config describes a node.
type Config struct {
	// Self is process 1 by default.
	Self      messages.ID
	Committee messages.Committee
	Coins     messages.CoinSchedule
	// Scheme is the paper's by default.
	Scheme    sharing.Scheme
	Kinds     []messages.Kind
	Colocated bool
	// Journal makes the node durable. It is replayed at the start.
	Journal *Journal
	// FirstRules and SecondRules open scopes as formats 1 and 2 did.
	FirstRules, SecondRules bool
	// Space, unless zero, is how many bytes of payloads that are not backed each peer may hold.
	Space int
}

// Node is one process's table. All that it does about a call or a packet is done when
// that returns.
type Node struct {
	Config
	Outbox []Packet
	Events []messages.Event
	Traced []probe.Happening

	t       *testing.T
	table   *scopes.Table
	parent  *supervisortest.Parent
	journal *Journal
	// gathering says that inputs wait in the inbox for one turn.
	gathering bool
	inbox     []func()
}

// Packet is mail for one peer.
type Packet flow.Outgoing

// Expendable reports whether a link may drop the packet.
func (p Packet) Expendable() bool { return p.Needed == nil || !p.Needed.Load() }

// Start starts a node, which stops with the test.
func Start(t *testing.T, cfg Config) *Node { return start(t, cfg, 0) }

// Restart starts a node again, with random bytes that its first life never had.
func (n *Node) Restart(j *Journal) *Node {
	cfg := n.Config
	cfg.Journal = j
	return start(n.t, cfg, 1)
}

func start(t *testing.T, cfg Config, life byte) *Node {
	if cfg.Self = max(cfg.Self, 1); cfg.Scheme == nil {
		cfg.Scheme = paperscheme.Scheme{}
	}
	n := &Node{Config: cfg, t: t, parent: supervisortest.Start(t), journal: cfg.Journal}
	if n.journal == nil {
		n.journal = new(Journal)
	}
	n.table = scopes.New(scopes.Config{
		Process: parts.Process{
			Committee: cfg.Committee, Self: cfg.Self, Coins: cfg.Coins, Scheme: cfg.Scheme, Colocated: cfg.Colocated,
			Counters: &n.parent.Counters,
			Probe: probe.Hooks{
				FirstRules: cfg.FirstRules, SecondRules: cfg.SecondRules, Space: cfg.Space,
				Random: rand.NewChaCha8([32]byte{byte(cfg.Self), life}),
				Trace:  func(e probe.Event) { n.Traced = append(n.Traced, e.What) },
			},
		},
		Kinds: cfg.Kinds, Durable: cfg.Journal != nil, Supervisor: n.parent.Supervisor,
		Store: records.NewStore(n.journal), Post: flow.NewPost(cfg.Committee, cfg.Self), Desk: new(callers.Desk),
	})
	n.replay()
	n.submit(messages.Subscribe{}, func(r messages.Reply) {
		if e, ok := r.(messages.Event); ok {
			n.Events = append(n.Events, e)
		}
	})
	return n
}

func (n *Node) replay() {
	state := n.journal.State
	n.table.BeginReplay(state)
	for _, step := range n.journal.open() {
		n.turn(func() { n.table.Replay(step) })
	}
	n.turn(n.table.EndReplay)
	if state != nil {
		n.turn(func() { n.table.Resync(n.Peers()) })
	}
}

// turn gives the table an input, runs it, commits, and releases.
func (n *Node) turn(input func()) {
	if n.gathering {
		n.inbox = append(n.inbox, input)
		return
	}
	table := n.table
	n.parent.Run(input, table.Advance)
	table.Store.Commit(func(c records.Changes) error {
		n.journal.commit(table.State(), c)
		return nil
	})
	table.Post.Release(func(p flow.Outgoing) {
		table.Counters.Messages++
		table.Counters.Bytes += uint64(len(p.Data))
		n.Outbox = append(n.Outbox, Packet(p))
	})
	table.Desk.Release(table.Status)
	if again := table.Again(); len(again) > 0 {
		n.turn(func() {
			for _, id := range again {
				table.Wake(id)
			}
		})
	}
}

// Together makes one turn of all the calls and packets that a function gives the node.
func (n *Node) Together(give func()) {
	n.gathering = true
	give()
	inputs := n.inbox
	n.gathering, n.inbox = false, nil
	n.turn(func() {
		for _, input := range inputs {
			input()
		}
	})
}

// Deliver hands over a peer's packet.
func (n *Node) Deliver(from messages.ID, data []byte) { n.turn(func() { n.table.Receive(from, data) }) }

// Resync says that packets to or from a peer may have been lost.
func (n *Node) Resync(peer messages.ID) { n.turn(func() { n.table.Resync(messages.SetOf(peer)) }) }

func (n *Node) submit(request messages.Request, reply func(messages.Reply)) {
	n.turn(func() {
		n.table.Serve(&callers.Call{Request: request, Reply: reply, Alive: func() bool { return true }})
	})
}

// Pending is a call. Its reply is nil while it waits.
type Pending struct{ Reply messages.Reply }

// Ask makes a call.
func (n *Node) Ask(request messages.Request) *Pending {
	p := new(Pending)
	n.submit(request, func(r messages.Reply) { p.Reply = r })
	return p
}

// Err returns the error of a call that has failed.
func (p *Pending) Err() error {
	failure, _ := p.Reply.(messages.Failure)
	return failure.Err
}

// Status asks for the status.
func (n *Node) Status() messages.Status { return n.Ask(messages.GetStatus{}).Reply.(messages.Status) }

// Budget returns the peers' accounts. The node charges them, but takes all mail.
func (n *Node) Budget() *budget.Budget { return n.table.Budget() }

// IsOpen reports whether a scope is open.
func (n *Node) IsOpen(id messages.Scope) bool { return slices.Contains(n.Status().Open, id) }

// Peers returns all other processes.
func (n *Node) Peers() messages.Set { return n.Committee.Everyone().Without(n.Self) }

// Feed encodes and delivers a packet.
func (n *Node) Feed(from messages.ID, p wire.Packet) {
	for _, data := range p.Encode() {
		n.Deliver(from, data)
	}
}

// Take empties the outbox, and returns what was in it for one peer.
func (n *Node) Take(peer messages.ID) (packets []wire.Packet) {
	for _, m := range n.Outbox {
		if m.To == peer {
			var p wire.Packet
			require.NoError(n.t, p.Decode(n.Committee, n.Self, peer, m.Data))
			packets = append(packets, p)
		}
	}
	n.Outbox = nil
	return packets
}

// Mail is Take, with all the packets merged into one.
func (n *Node) Mail(peer messages.ID) (all wire.Packet) {
	for _, p := range n.Take(peer) {
		all.Notice = max(all.Notice, p.Notice)
		all.Rooms, all.Relays = append(all.Rooms, p.Rooms...), append(all.Relays, p.Relays...)
		all.Private, all.Decided = append(all.Private, p.Private...), append(all.Decided, p.Decided...)
	}
	return all
}

// Only returns the members of a list that have one type.
func Only[T, Any any](list []Any) (found []T) {
	for _, member := range list {
		if v, ok := any(member).(T); ok {
			found = append(found, v)
		}
	}
	return found
}
