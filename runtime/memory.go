package runtime

import (
	"sync"

	"github.com/shunbft/shun/messages"
)

// MemoryNetwork links nodes that run in one program. The zero value is ready to
// use. Mail for a node that has not started yet waits for it.
type MemoryNetwork struct {
	ports [1 << 8]port // one for every ID, so that any ID is safe
}

type port struct {
	mu       sync.Mutex
	receiver Receiver
	waiting  []letter
}

type letter struct {
	from messages.ID
	data []byte
}

// Link returns the link of one process.
func (m *MemoryNetwork) Link(self messages.ID) Link { return memoryLink{m, self} }

type memoryLink struct {
	network *MemoryNetwork
	self    messages.ID
}

func (l memoryLink) Attach(r Receiver) {
	p := &l.network.ports[l.self]
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, m := range p.waiting {
		r.Deliver(m.from, m.data, nil)
	}
	p.receiver, p.waiting = r, nil
}

func (l memoryLink) Send(to messages.ID, packet Packet) {
	if r := l.network.ports[to].receiverOrWait(letter{l.self, packet.Data}); r != nil {
		r.Deliver(l.self, packet.Data, nil)
	}
}

func (p *port) receiverOrWait(m letter) Receiver {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.receiver == nil {
		p.waiting = append(p.waiting, m)
	}
	return p.receiver
}
