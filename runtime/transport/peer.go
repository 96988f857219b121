package transport

import (
	"errors"
	"log/slog"
	"sync"

	"golang.org/x/time/rate"

	"github.com/shunbft/shun/messages"
)

// PeerStatus is the state of the link to one peer.
type PeerStatus struct {
	ID messages.ID
	// Connected reports that mail flows both ways. If it does not, Err says why.
	Connected bool
	Err       error
	// QueuedPackets and QueuedBytes measure the mail that the peer has yet to
	// acknowledge.
	QueuedPackets, QueuedBytes int
	// Dropped counts the expendable packets given up for lack of room.
	Dropped uint64
	// Connects counts the times that the peer became connected.
	Connects uint64
	// Version is what the peer last said that its program is, in up to 64 plain characters.
	// It is empty if the peer has not called, or says none.
	Version string
}

// direction is one of the two connections with a peer.
type direction int

const (
	outbound direction = iota
	inbound
)

var (
	errNotDialled = errors.New("not dialled yet")
	errNoCall     = errors.New("it has not called this node")
)

// peer is all that a link keeps for one other member, across connections.
type peer struct {
	// id is the process, and name what people know it by.
	id, name messages.ID
	Member
	outbox *outbox
	inbox  *inbox
	log    *quietLog
	// calls paces the peer's calls, since each one costs the node a Resync.
	calls *rate.Limiter
	// back cuts the pause before redialling short, when the peer has called.
	back signal
	// asking is this member's side of its questions to the peer.
	asking asking
	// asked paces the peer's questions, and open counts them.
	open  chan struct{}
	asked *rate.Limiter

	mu       sync.Mutex
	down     [2]error // by direction; nil while it is up
	logged   [2]string
	connects uint64
	version  string
}

func newPeer(id messages.ID, c Cluster, log *slog.Logger) *peer {
	return &peer{
		id:     id,
		name:   c.ID(id),
		Member: c.Members[id-1],
		outbox: newOutbox(maxBacklog(c.Committee)),
		inbox:  newInbox(),
		log:    newQuietLog(log.With("peer", c.ID(id))),
		calls:  rate.NewLimiter(rate.Every(minPause), 1),
		back:   newSignal(),
		asking: asking{turn: make(chan struct{}, 1)},
		open:   make(chan struct{}, maxQuestions),
		asked:  rate.NewLimiter(questionRate, maxQuestions),
		down:   [2]error{outbound: errNotDialled, inbound: errNoCall},
	}
}

// introduce records the version that the peer has stated.
func (p *peer) introduce(version string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.version = version
}

// up records that a connection is established, and logs it if the other is too.
func (p *peer) up(d direction) {
	p.mu.Lock()
	p.down[d], p.logged[d] = nil, ""
	connected, version := p.problem() == nil, p.version
	if connected {
		p.connects++
	}
	p.mu.Unlock()
	if connected {
		p.log.print(slog.LevelInfo, "peer connected", "version", version)
	}
}

// lost records why a connection ended or could not be made, and logs it if that
// is news.
func (p *peer) lost(d direction, cause error) {
	if event, isNews := p.markLost(d, cause); isNews {
		p.log.print(slog.LevelWarn, event, "cause", cause.Error())
	}
}

func (p *peer) markLost(d direction, cause error) (event string, isNews bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	wasConnected := p.problem() == nil
	p.down[d] = cause

	// The text of a network error changes from try to try; that is not news.
	event, news := "peer missing", "missing"
	if refused, ok := errors.AsType[refusal](cause); ok {
		event, news = "link refused", string(refused)
	} else if d == inbound && !wasConnected {
		return event, false
	}
	if wasConnected {
		p.logged = [2]string{news, news}
	} else if p.logged[d] == news {
		return event, false
	}
	p.logged[d] = news
	return event, true
}

// problem prefers a refusal, which tells an operator most.
func (p *peer) problem() error {
	_, refused := errors.AsType[refusal](p.down[inbound])
	if p.down[outbound] == nil || refused {
		return p.down[inbound]
	}
	return p.down[outbound]
}

func (p *peer) status() PeerStatus {
	p.mu.Lock()
	defer p.mu.Unlock()
	s := PeerStatus{ID: p.id, Connected: p.problem() == nil, Err: p.problem(), Connects: p.connects, Version: p.version}
	s.QueuedPackets, s.QueuedBytes, s.Dropped = p.outbox.measure()
	return s
}
