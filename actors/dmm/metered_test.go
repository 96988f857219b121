package dmm_test

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/internal/local"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

var meteredSystem = local.NewSystem()

// handClock moves when it is told to.
type handClock struct {
	now    time.Duration
	timers []*handTimer
}

type handTimer struct {
	due   time.Duration
	wake  func()
	ended bool
}

func (c *handClock) Now() time.Duration { return c.now }
func (t *handTimer) Running() bool      { return !t.ended }
func (t *handTimer) Stop()              { t.ended = true }

func (c *handClock) AfterFunc(wait time.Duration, wake func()) probe.Timer {
	t := &handTimer{due: c.now + wait, wake: wake}
	c.timers = append(c.timers, t)
	return t
}

// next moves on to the first timer and runs it out, if it is due by some time.
func (c *handClock) next(by time.Duration) bool {
	if c.timers = slices.DeleteFunc(c.timers, func(t *handTimer) bool { return t.ended }); len(c.timers) == 0 {
		return false
	}
	t := slices.MinFunc(c.timers, func(a, b *handTimer) int { return cmp.Compare(a.due, b.due) })
	if t.due > by {
		return false
	}
	c.now, t.ended = max(c.now, t.due), true
	t.wake()
	return true
}

func (c *handClock) pass(wait time.Duration) {
	end := c.now + wait
	for more := true; more; {
		more = c.next(end)
	}
	c.now = max(c.now, end)
}

// meter counts what a process does.
type meter struct {
	reads, readBytes, commits, states, written int
	packets, sentBytes                         [messages.MaxProcesses + 1]int // by recipient
	paused                                     messages.Set
}

// station is a process on the test's goroutine, and is its own link and journal. Its clock moves
// only while it commits or is idle, as on a machine that computes in no time.
type station struct {
	*dmm.Process
	meter
	net   *meteredNet
	id    messages.ID
	clock handClock
	disk  *disk
	names []string
}

func (s *station) Load() ([]byte, []dmm.Entry, error) { return s.disk.Load() }

func (s *station) Commit(b dmm.Batch) error {
	s.commits, s.clock.now, s.names = s.commits+1, s.clock.now+s.net.commitTime, append(s.names, b.List...)
	if b.State != nil {
		s.states++
	}
	for _, e := range b.Steps {
		s.written += len(e.Data)
	}
	return s.disk.Commit(b)
}

func (s *station) Result(key string) ([]byte, error) {
	s.reads, s.readBytes = s.reads+1, s.readBytes+len(s.disk.results[key])
	return s.disk.Result(key)
}

func (s *station) Listed(skip uint64, limit int) ([]string, error) {
	s.reads++
	rest := s.names[min(skip, uint64(len(s.names))):]
	return rest[:min(limit, len(rest))], nil
}

func (*station) Attach(dmm.Receiver) {}

func (s *station) Send(to messages.ID, p dmm.Packet) {
	s.packets[to]++
	s.sentBytes[to] += len(p.Data)
	if s.net.route != nil {
		s.net.route(envelope{s.id, to, p.Data, p.Expendable()})
	} else if int(to) <= len(s.net.stations) && !s.net.cut.Has(to) && !s.net.cut.Has(s.id) {
		s.net.mail = append(s.net.mail, envelope{s.id, to, p.Data, p.Expendable()})
	}
}

func (s *station) start() {
	cfg := s.net.config
	cfg.Self, cfg.Link = s.id, s
	if !s.net.volatile {
		cfg.Journal = s
	}
	cfg.Probe = probe.Hooks{Inline: true, Space: s.net.space, Clock: &s.clock, Random: rand.NewChaCha8([32]byte{byte(s.id)}), Trace: func(e probe.Event) {
		if p, ok := e.What.(probe.Paused); ok {
			s.paused |= p.Peers
		}
	}}
	var err error
	s.Process, err = dmm.Spawn(meteredSystem, cfg)
	require.NoError(s.net.t, err)
}

func (s *station) ask(request messages.Request) *messages.Reply {
	reply := new(messages.Reply)
	s.Submit(s.net.t.Context(), request, func(m messages.Reply) { *reply = m })
	return reply
}

func (s *station) feed(from messages.ID, packets ...wire.Packet) {
	for _, p := range packets {
		for _, data := range p.Encode() {
			s.Deliver(from, data, nil)
		}
	}
}

// flood has process 4 send packets for some time, each as soon as the last is done, and returns how many
// were done. It stops at a limit.
func (s *station) flood(lasting time.Duration, limit int, packet func(int) wire.Packet) (done int) {
	for end := s.clock.now + lasting; done < limit && s.clock.now < end; {
		before, p := done, packet(done)
		s.Deliver(4, p.Encode()[0], func() { done++ })
		for done == before {
			if !s.clock.next(end) {
				s.clock.now = max(s.clock.now, end)
				return done
			}
		}
	}
	return done
}

type envelope struct {
	from, to messages.ID
	data     []byte
	// expendable says that a link may drop it.
	expendable bool
}

// meteredNet is the first processes of a committee. The test plays the others.
type meteredNet struct {
	t          *testing.T
	config     dmm.Config
	volatile   bool
	space      int // unless zero, each peer's
	commitTime time.Duration
	cut        messages.Set   // mail to and from these is lost
	route      func(envelope) // unless nil, takes all mail
	stations   []*station
	mail       []envelope
}

func (net *meteredNet) open(running int) *meteredNet {
	for i := range running {
		s := &station{net: net, id: messages.ID(i + 1), disk: newDisk(rand.New(rand.NewPCG(1, 1)))}
		net.stations = append(net.stations, s)
		s.start()
		net.t.Cleanup(func() { require.NoError(net.t, s.Close()) })
	}
	return net
}

// newMeteredNet has durable processes that take a millisecond for a commit, and serve what cluster-node does.
func newMeteredNet(t *testing.T, n, running int) *meteredNet {
	config := dmm.Config{Committee: messages.CommitteeOf(n), Sharing: messages.SharingDirect, Kinds: []messages.Kind{messages.KindValue, messages.KindLog}}
	return (&meteredNet{t: t, config: config, commitTime: time.Millisecond}).open(running)
}

func (net *meteredNet) at(id messages.ID) *station { return net.stations[id-1] }

// run delivers mail in the order of sending, and lets time pass only when there is none.
func (net *meteredNet) run() {
	for moved := true; moved; {
		for ; len(net.mail) > 0; net.mail = net.mail[1:] {
			e := net.mail[0]
			net.at(e.to).Deliver(e.from, e.data, nil)
			net.at(e.to).clock.pass(0)
		}
		moved = false
		for _, s := range net.stations {
			moved = s.clock.next(s.clock.now+time.Second) || moved
		}
	}
}

// askAll makes a request at each process that is not cut off, and returns the places of the replies.
func (net *meteredNet) askAll(request messages.Request) (replies []*messages.Reply) {
	for _, s := range net.stations {
		if !net.cut.Has(s.id) {
			replies = append(replies, s.ask(request))
		}
	}
	return replies
}

// finish runs the network, and requires that some calls have succeeded.
func (net *meteredNet) finish(replies ...*messages.Reply) {
	net.t.Helper()
	net.run()
	for _, reply := range replies {
		require.NotNil(net.t, *reply)
		failure, _ := (*reply).(messages.Failure)
		require.NoError(net.t, failure.Err)
	}
}

func (net *meteredNet) openLog() { net.finish(net.askAll(messages.OpenLog{Name: logName})...) }
