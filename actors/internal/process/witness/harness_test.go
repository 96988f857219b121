package witness

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

type disk map[string][]byte

func (d disk) get(key string) ([]byte, error) { return d[key], nil }
func (d disk) put(key string, data []byte)    { d[key] = data }

// letter is a packet, of which only this much matters here.
type letter struct {
	from, to messages.ID
	stamp    *wire.Stamp
	nudge    bool
}

type process struct {
	*Witness
	net  *network
	id   messages.ID
	disk disk
}

// network delivers mail in a random order. Its links tell nobody of a peer's restart.
type network struct {
	t         *testing.T
	committee messages.Committee
	random    *rand.Rand
	processes []*process
	mail      []letter
	// cut are the processes whose mail, in and out, is lost.
	cut messages.Set
}

func newNetwork(t *testing.T, c messages.Committee, seed uint64) *network {
	net := &network{t: t, committee: c, random: rand.New(rand.NewPCG(seed, 0))}
	for id := range c.Everyone().All() {
		p := &process{net: net, id: id}
		net.processes = append(net.processes, p)
		p.startOn(disk{})
	}
	net.run()
	return net
}

func (net *network) at(id messages.ID) *process { return net.processes[id-1] }

func (p *process) backup() disk { return maps.Clone(p.disk) }
func (p *process) restart()     { p.startOn(p.disk) }

func (p *process) startOn(d disk) {
	p.Witness, p.disk = New(p.net.committee, p.id, wire.Life(p.net.random.Uint64()|1)), d
	require.NoError(p.net.t, p.Load(d.get))
	for peer := range p.others.All() {
		p.resync(peer)
	}
}

func (p *process) resync(peer messages.ID) {
	p.Resync(peer)
	p.send(peer, true)
}

func (p *process) send(to messages.ID, nudge bool) {
	l := letter{from: p.id, to: to, nudge: nudge}
	if s, wanted := p.Stamp(to); wanted {
		l.stamp = &s
	}
	p.net.mail = append(p.net.mail, l)
}

// work is a turn that commits, and sends each peer a packet.
func (p *process) work(track Track) {
	p.Commit(track, p.disk.put)
	for peer := range p.others.All() {
		p.send(peer, false)
	}
}

// share is work that the peers hear of, and then store.
func (p *process) share(track Track) {
	p.work(track)
	p.net.run()
	for peer := range (p.others &^ p.net.cut).All() {
		p.net.at(peer).work(track)
	}
	p.net.run()
}

func (net *network) pick() letter {
	i := net.random.IntN(len(net.mail))
	l := net.mail[i]
	net.mail = slices.Delete(net.mail, i, i+1)
	return l
}

func (net *network) deliver(l letter) {
	p := net.at(l.to)
	if net.cut.Has(l.from) || net.cut.Has(l.to) || p.Forgotten() {
		return
	}
	if l.stamp != nil {
		p.Take(l.from, *l.stamp)
	}
	if l.nudge {
		p.Nudged(l.from, wire.Level)
	}
	if p.Due(l.from) {
		p.send(l.from, false)
	}
}

func (net *network) run() {
	for count := 0; len(net.mail) > 0; count++ {
		require.Less(net.t, count, 10_000, "the committee does not fall silent")
		net.deliver(net.pick())
	}
}

// stopped returns the processes that have found that they have forgotten.
func (net *network) stopped() (who messages.Set) {
	for _, p := range net.processes {
		if p.Forgotten() {
			who = who.With(p.id)
		}
	}
	return who
}

// shake has all that may befall honest processes and their links happen for a while.
func (net *network) shake(steps int) {
	for range steps {
		p := net.processes[net.random.IntN(len(net.processes))]
		switch luck := net.random.IntN(40); {
		case luck == 0:
			p.restart()
		case luck < 6 || len(net.mail) == 0:
			p.work(Track(net.random.IntN(2)))
		case luck < 8:
			lost := net.pick()
			net.at(lost.from).resync(lost.to)
		case luck < 11:
			repeated := net.pick()
			net.mail = append(net.mail, repeated, repeated)
		default:
			net.deliver(net.pick())
		}
	}
}
