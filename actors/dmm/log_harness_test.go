package dmm_test

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/internal/local"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

const logName = "log"

var logSystem = local.NewSystem()

// disk is a journal that does no more than the interface asks.
type disk struct {
	random  *rand.Rand
	state   []byte
	steps   map[string][][]byte
	results map[string][]byte
	// naive stores a tombstone like any other result.
	naive   bool
	commits int
	// The power fails at commit number failAt, before or after it is durable.
	failAt int
	failed bool
}

func newDisk(random *rand.Rand) *disk {
	return &disk{random: random, steps: map[string][][]byte{}, results: map[string][]byte{}}
}

// Load interleaves the scopes at random.
func (d *disk) Load() (state []byte, steps []dmm.Entry, err error) {
	for _, key := range slices.Sorted(maps.Keys(d.steps)) {
		if d.results[key] == nil {
			steps = append(steps, slices.Repeat([]dmm.Entry{{Key: key}}, len(d.steps[key]))...)
		}
	}
	d.random.Shuffle(len(steps), func(i, j int) { steps[i], steps[j] = steps[j], steps[i] })
	taken := map[string]int{}
	for i, e := range steps {
		steps[i].Data = d.steps[e.Key][taken[e.Key]]
		taken[e.Key]++
	}
	return d.state, steps, nil
}

func (d *disk) Commit(b dmm.Batch) error {
	d.commits++
	if d.failed = d.failed || d.commits == d.failAt; d.failed && (d.commits > d.failAt || d.random.IntN(2) == 0) {
		return nil
	}
	if b.State != nil {
		d.state = slices.Clone(b.State)
	}
	for _, e := range b.Steps {
		d.steps[e.Key] = append(d.steps[e.Key], slices.Clone(e.Data))
	}
	for _, e := range b.Results {
		delete(d.steps, e.Key)
		if d.results[e.Key] = slices.Clone(e.Data); !d.naive && string(e.Data) == dmm.Tombstone {
			delete(d.results, e.Key)
		}
	}
	return nil
}

func (d *disk) Result(key string) ([]byte, error)  { return d.results[key], nil }
func (*disk) Listed(uint64, int) ([]string, error) { return nil, nil }

// letter is a packet under way. It holds at most one relay, so that a test can hold back each.
type letter struct {
	from, to messages.ID
	wire.Packet
	sent dmm.Packet
}

// relays reports whether the letter is an ECHO or a READY in part 0 of a scope.
func (l *letter) relays(id messages.Scope) bool {
	return l.Scope == id && len(l.Relays) > 0 && l.Relays[0].Part == 0 && l.Relays[0].Phase != wire.Send
}

// replica is a durable process that runs on the test's goroutine. It is its own link.
type replica struct {
	*dmm.Process
	net    *logNet
	id     messages.ID
	disk   *disk
	traced []probe.Event
}

// logNet is a committee with one log, whose mail moves when the test says so.
type logNet struct {
	t         *testing.T
	committee messages.Committee
	random    *rand.Rand
	replicas  []*replica // the processes after these are played by the test
	mail      []*letter
	limits    probe.Limits
	ends      func([]byte) bool
}

func newLogNet(t *testing.T, running int, config messages.LogConfig) *logNet {
	net := &logNet{t: t, committee: messages.CommitteeOf(4), random: rand.New(rand.NewPCG(1, 1))}
	net.open(running, config)
	net.run(nil)
	return net
}

func (net *logNet) spawn(running int) {
	for i := range running {
		r := &replica{net: net, id: messages.ID(i + 1)}
		r.disk = newDisk(net.random)
		net.replicas = append(net.replicas, r)
		r.start()
		net.t.Cleanup(func() { require.NoError(net.t, r.Close()) })
	}
}

func (net *logNet) open(running int, config messages.LogConfig) {
	net.spawn(running)
	for _, r := range net.replicas {
		require.IsType(net.t, messages.LogStatus{}, *r.ask(messages.OpenLog{Name: logName, Config: config}))
	}
}

func (net *logNet) at(id messages.ID) *replica { return net.replicas[id-1] }

func (r *replica) start() {
	var err error
	r.Process, err = dmm.Spawn(logSystem, dmm.Config{Self: r.id, Committee: r.net.committee, Link: r, Journal: r.disk, EndsLog: r.net.ends, Probe: probe.Hooks{
		Inline: true, Limits: r.net.limits, Random: rand.NewChaCha8([32]byte{byte(r.id), byte(r.net.random.Uint32())}),
		Trace: func(e probe.Event) { r.traced = append(r.traced, e) },
	}})
	require.NoError(r.net.t, err)
}

// restart loses the mail that the process has yet to get out, as a link would.
func (r *replica) restart() {
	require.NoError(r.net.t, r.Close())
	r.net.mail = slices.DeleteFunc(r.net.mail, func(l *letter) bool { return l.from == r.id })
	r.disk.failed, r.disk.failAt = false, 0
	r.start()
}

func (*replica) Attach(dmm.Receiver) {}

func (r *replica) Send(to messages.ID, p dmm.Packet) {
	if r.disk.failed || int(to) > len(r.net.replicas) {
		return
	}
	whole := &letter{from: r.id, to: to, sent: p}
	if err := whole.Decode(r.net.committee, r.id, to, p.Data); err != nil {
		r.net.t.Errorf("process %d sent a malformed packet: %v", r.id, err)
	}
	relays := whole.Relays
	if whole.Relays = nil; !whole.Empty() {
		r.net.mail = append(r.net.mail, whole)
	}
	for _, m := range relays {
		r.net.mail = append(r.net.mail, &letter{r.id, to, wire.Packet{Scope: whole.Scope, Relays: []wire.Relay{m}}, p})
	}
}

func (net *logNet) deliver(l *letter) {
	for _, data := range l.Encode() {
		net.at(l.to).Deliver(l.from, data, nil)
	}
}

// run delivers mail in the order of sending, until only what is held back is left.
func (net *logNet) run(held func(*letter) bool) {
	var kept []*letter
	for count := 0; len(net.mail) > 0; count++ {
		if count > 200_000 {
			net.t.Fatal("the committee does not fall silent")
		}
		l := net.mail[0]
		if net.mail = net.mail[1:]; held != nil && held(l) {
			kept = append(kept, l)
		} else {
			net.deliver(l)
		}
	}
	net.mail = kept
}

// lose drops the expendable mail to a process, and has the senders resync.
func (net *logNet) lose(to messages.ID) {
	var senders messages.Set
	net.mail = slices.DeleteFunc(net.mail, func(l *letter) bool {
		lost := l.to == to && l.sent.Expendable()
		if lost {
			senders = senders.With(l.from)
		}
		return lost
	})
	for from := range senders.All() {
		net.at(from).Resync(to)
	}
}

// claim has process 4 make a claim to process 3, with every checkpoint promised.
func (net *logNet) claim(m wire.Claim) {
	m.Detail = &wire.Detail{Start: wire.Start{Version: 1}, Marks: slices.Repeat([]wire.CheckpointMark{{Promised: true}}, len(m.Checkpoints))}
	net.deliver(&letter{from: 4, to: 3, Packet: wire.Packet{Scope: logScope, Claim: &m}})
}

// forge has process 4, which the test plays, broadcast a payload.
func (net *logNet) forge(id messages.Scope, payload []byte) {
	const origin = 4
	bundle := (&wire.Bundle{Payloads: [][]byte{payload}}).Encode(2 * wire.MaxBatch)[0]
	for _, r := range net.replicas {
		p := wire.Packet{Scope: id, Relays: []wire.Relay{{Origin: origin, Seq: 1, Phase: wire.Send, Payload: bundle}}}
		net.mail = append(net.mail, &letter{from: origin, to: r.id, Packet: p})
	}
}

// ask returns the place of the reply, which is nil while the call waits.
func (r *replica) ask(request messages.Request) *messages.Reply {
	reply := new(messages.Reply)
	r.Submit(r.net.t.Context(), request, func(m messages.Reply) {
		if !r.disk.failed {
			*reply = m
		}
	})
	return reply
}

func (r *replica) append(key, value string) *messages.Reply {
	return r.ask(messages.Append{Log: logName, Key: key, Value: []byte(value)})
}

// commit appends, lets the mail move, and returns the index.
func (r *replica) commit(key, value string, held func(*letter) bool) messages.Index {
	r.net.t.Helper()
	reply := r.append(key, value)
	r.net.run(held)
	require.IsType(r.net.t, messages.Appended{}, *reply, "the append of %q at %d", value, r.id)
	return (*reply).(messages.Appended).Index
}

func (r *replica) status() messages.LogStatus {
	status, ok := (*r.ask(messages.GetStatus{})).(messages.Status)
	require.True(r.net.t, ok, "process %d has stopped", r.id)
	return status.Logs[0]
}

// read returns the entries from an index on, or from the first kept if that is later.
func (r *replica) read(from messages.Index) (list []messages.Entry) {
	for status := r.status(); max(from, status.First) <= status.Last; {
		page := (*r.ask(messages.ReadLog{Log: logName, From: max(from, status.First)})).(messages.Entries)
		list, from = append(list, page.Entries...), page.Next
	}
	return list
}

func (r *replica) values() (list []string) {
	for _, e := range r.read(0) {
		list = append(list, string(e.Value))
	}
	return list
}

// requireAtRest checks that nothing is left of the epochs and batches, in memory or on disk.
func (net *logNet) requireAtRest() {
	net.t.Helper()
	for _, r := range net.replicas {
		s := r.status()
		require.Equal(net.t, net.at(1).status().Last, s.Last, "the last index at %d", r.id)
		require.Zero(net.t, s.OpenEpochs+s.OpenBatches+s.Waiting+s.WaitingBytes+int(s.Behind), "process %d: %+v", r.id, s)
		require.Len(net.t, r.disk.steps, 1, "only the log's own steps are left at %d", r.id)
	}
}

// seen returns what has happened of one type in a scope.
func seen[H probe.Happening](r *replica, id messages.Scope) (list []H) {
	for _, e := range r.traced {
		if what, ok := e.What.(H); ok && e.Scope == id {
			list = append(list, what)
		}
	}
	return list
}

var logScope = messages.Scope{Kind: messages.KindLog, Name: logName}

func epochScope(e wire.Epoch) messages.Scope { return wire.EpochScope(logName, e) }

func batchScope(origin messages.ID, number uint64) messages.Scope {
	return wire.BatchScope(logName, origin, number)
}

// apart holds back all mail to and from a process.
func apart(id messages.ID) func(*letter) bool {
	return func(l *letter) bool { return l.to == id || l.from == id }
}
