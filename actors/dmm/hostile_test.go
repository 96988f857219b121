package dmm_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

var (
	hostileSeed  = flag.Uint64("hostile.seed", 0, "the first seed of hostile mail")
	hostileRuns  = flag.Uint64("hostile.runs", 4, "how many seeds")
	hostileSteps = flag.Int("hostile.steps", 1500, "the length of each run")
)

// Process 4 changes what its program says, and invents more. The others work, and crash now and then.
func TestHostileMailLeavesProcessesRestartableAndAgreed(t *testing.T) {
	total := map[string]int{}
	for seed := *hostileSeed; seed < *hostileSeed+*hostileRuns; seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { newSiege(t, seed, total).run(*hostileSteps) })
	}
	t.Log(total)
	for _, what := range []string{"invented", "restarts", "faults", "entries", "names"} {
		assert.Positive(t, total[what], what)
	}
}

// lane is the mail from one process to another. It is kept until it is done, and repeated after a crash.
type lane struct {
	waiting, flying [][]byte
	stalledUntil    int
}

// call is a request that is repeated after a crash.
type call struct {
	at      *station
	request messages.Request
	reply   *messages.Reply
}

type siege struct {
	*meteredNet
	random   *rand.Rand
	inventor *inventor
	lanes    [5][5]lane
	step     int
	calls    []*call
	names    int
	agreed   map[any]string
	total    map[string]int
}

func newSiege(t *testing.T, seed uint64, total map[string]int) *siege {
	r, c := rand.New(rand.NewPCG(seed, 0)), messages.CommitteeOf(4)
	g := &siege{random: r, agreed: map[any]string{}, total: total}
	g.inventor = &inventor{r: r, c: c, seqs: map[string]wire.Seq{}, rate: oneOf(r, 3, 10, 100), withhold: oneOf(r, 5, 50, 100_000)}
	g.meteredNet = &meteredNet{t: t, commitTime: time.Millisecond, route: g.carry, config: dmm.Config{
		Committee: c, Sharing: messages.SharingDirect, Coins: oneOf(r, messages.CoinOptimistic, messages.CoinAlways),
	}}
	g.open(4)
	for _, s := range g.stations[:3] {
		g.watch(s)
	}
	config := messages.LogConfig{Keep: oneOf[uint64](r, 0, 6), CheckpointEntries: 8, Version: messages.LogVersion(1 + seed%2)}
	g.askAll(messages.OpenLog{Name: logName, Config: config})
	return g
}

func (g *siege) carry(e envelope) {
	mail := [][]byte{e.data}
	if e.from == 4 {
		mail = g.inventor.tamper(e.to, e.data)
	} else if e.to == 4 {
		var p wire.Packet
		if err := p.Decode(g.config.Committee, e.from, e.to, e.data); err != nil {
			g.t.Errorf("process %d sent a malformed packet: %v", e.from, err)
		}
		g.inventor.overhear(e.from, p)
	}
	l := &g.lanes[e.from][e.to]
	l.waiting = append(l.waiting, mail...)
}

func (g *siege) watch(s *station) {
	s.Submit(g.t.Context(), messages.Subscribe{}, func(r messages.Reply) {
		switch e := r.(type) {
		case messages.Fault:
			g.total["faults"]++
			assert.Equal(g.t, messages.ID(4), e.Peer, "%d blames an honest process: %+v", s.id, e)
		case messages.Shunning:
			g.total["shunnings"]++
			assert.Equal(g.t, messages.ID(4), e.Liar, "%d shuns an honest process: %+v", s.id, e)
		}
	})
}

func (g *siege) run(steps int) {
	r, invents := g.random, oneOf(g.random, 1, 3, 10)
	for ; g.step < steps; g.step++ {
		if r.IntN(invents) == 0 {
			g.invent()
		}
		if r.IntN(20) == 0 && len(g.calls) < 16 {
			g.work()
		}
		if r.IntN(300) == 0 {
			g.crash(oneOf(r, g.stations[:3]...))
		}
		for range 3 {
			g.pump(oneOf(r, g.stations...), oneOf(r, g.stations...))
		}
		oneOf(r, g.stations...).clock.pass(time.Millisecond)
		g.collect()
	}
	g.settle()
	for _, s := range g.stations[:3] {
		g.crash(s)
		g.call(s, messages.SyncLog{Log: logName})
	}
	g.settle()
	for _, s := range g.stations[:3] {
		g.compareLog(s)
	}
}

func (g *siege) invent() {
	for to, mail := range g.inventor.invent() {
		if l := &g.lanes[4][to]; len(l.waiting)+len(l.flying) < 300 {
			l.waiting = append(l.waiting, mail...)
			g.total["invented"] += len(mail)
		}
	}
}

func (g *siege) call(s *station, request messages.Request) {
	g.calls = append(g.calls, &call{s, request, s.ask(request)})
}

func (g *siege) work() {
	r, name := g.random, fmt.Sprint("v", g.names)
	var propose func(messages.ID) messages.Request
	switch r.IntN(5) {
	case 0:
		propose = func(id messages.ID) messages.Request {
			return messages.ProposeValue{Name: name, Value: []byte{byte(id)}}
		}
	case 1: // a split reaches the coins far more often
		propose = func(id messages.ID) messages.Request { return messages.Propose{Name: name, Bit: messages.Bit(id % 2)} }
	default:
		key := fmt.Sprint("entry ", g.step)
		g.call(oneOf(r, g.stations[:3]...), messages.Append{Log: logName, Key: key, Value: []byte(key)})
		return
	}
	g.names++
	g.at(4).ask(propose(4))
	for _, s := range g.stations[:3] {
		g.call(s, propose(s.id))
	}
}

// pump delivers some of a lane's mail, perhaps out of order, and reports whether there was any.
func (g *siege) pump(from, to *station) bool {
	r, l := g.random, &g.lanes[from.id][to.id]
	if len(l.waiting) == 0 {
		return false
	}
	if r.IntN(100) == 0 {
		l.stalledUntil = g.step + r.IntN(100)
	}
	if r.IntN(8) == 0 {
		r.Shuffle(len(l.waiting), func(i, j int) { l.waiting[i], l.waiting[j] = l.waiting[j], l.waiting[i] })
	}
	if g.step >= l.stalledUntil {
		mail := l.waiting[:1+r.IntN(len(l.waiting))]
		l.waiting, l.flying = l.waiting[len(mail):], append(l.flying, mail...)
		for _, data := range mail {
			to.Deliver(from.id, data, func() { l.flying = l.flying[1:] })
		}
	}
	return true
}

func (g *siege) crash(s *station) {
	g.collect()
	require.NoError(g.t, s.Close())
	s.clock.timers = nil
	for peer := range g.lanes {
		in := &g.lanes[peer][s.id]
		in.waiting, in.flying, g.lanes[s.id][peer].waiting = slices.Concat(in.flying, in.waiting), nil, nil
	}
	s.start()
	g.watch(s)
	for _, peer := range g.stations {
		peer.Resync(s.id)
	}
	for _, c := range g.calls {
		if c.at == s {
			c.reply = s.ask(c.request)
		}
	}
	g.total["restarts"]++
}

// settle runs the honest processes alone, until all their calls are answered.
func (g *siege) settle() {
	honest := g.stations[:3]
	for moved := true; moved; g.step++ {
		moved = false
		for _, from := range honest {
			for _, to := range honest {
				moved = g.pump(from, to) || moved
			}
		}
		for _, s := range honest {
			moved = s.clock.next(s.clock.now+time.Minute) || moved
		}
		require.Less(g.t, g.step, 100*max(*hostileSteps, 1000), "the processes do not fall silent")
	}
	g.collect()
	for _, c := range g.calls {
		g.t.Errorf("process %d has no answer to %+v: %+v", c.at.id, c.request, *c.at.ask(messages.GetStatus{}))
	}
	g.calls = nil
}

// collect checks the calls that have their answers.
func (g *siege) collect() {
	g.calls = slices.DeleteFunc(g.calls, func(c *call) bool {
		switch reply := (*c.reply).(type) {
		case messages.Failure:
			g.t.Errorf("process %d fails %+v: %v", c.at.id, c.request, reply.Err)
		case messages.Decision:
			g.total["names"]++
			g.agree(reply.Name, fmt.Sprint(reply.Bit))
		case messages.ValueDecision:
			g.total["names"]++
			g.agree(reply.Name, string(wire.EncodeSubset(reply.Subset)))
		case messages.Appended:
			if g.total["entries"]++; reply.Index > 0 {
				g.agree(reply.Index, c.request.(messages.Append).Key)
			}
		}
		return *c.reply != nil
	})
}

func (g *siege) agree(what any, value string) {
	if first, ok := g.agreed[what]; ok && first != value {
		g.t.Errorf("%v is both %.60q and %.60q", what, first, value)
	}
	g.agreed[what] = value
}

func (g *siege) compareLog(s *station) {
	for from := messages.Index(0); ; {
		reply := s.ask(messages.ReadLog{Log: logName, From: from})
		require.IsType(g.t, messages.Entries{}, *reply)
		page := (*reply).(messages.Entries)
		for _, e := range page.Entries {
			g.agree(e.Index, string(e.Value))
		}
		if from = page.Next; len(page.Entries) == 0 {
			g.agree("the log's end", fmt.Sprint(page.Next))
			return
		}
	}
}
