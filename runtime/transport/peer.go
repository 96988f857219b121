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
	id messages.ID
	Member
	outbox *outbox
	inbox  *inbox
	log    *quietLog
	// calls paces the peer's calls, since each one costs the node a Resync.
	calls *rate.Limiter
	// back cuts the pause before redialling short, when the peer has called.
	back signal

	mu       sync.Mutex
	down     [2]error // by direction; nil while it is up
	logged   [2]string
	connects uint64
}

func newPeer(id messages.ID, c Cluster, log *slog.Logger) *peer {
	return &peer{
		id:     id,
		Member: c.Members[id-1],
		outbox: newOutbox(maxBacklog(c.Committee)),
		inbox:  newInbox(),
		log:    newQuietLog(log.With("peer", id)),
		calls:  rate.NewLimiter(rate.Every(minPause), 1),
		back:   newSignal(),
		down:   [2]error{outbound: errNotDialled, inbound: errNoCall},
	}
}

// up records that a connection is established.
func (p *peer) up(d direction) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.down[d], p.logged[d] = nil, ""
	if p.problem() == nil {
		p.connects++
		p.log.print(slog.LevelInfo, "peer connected")
	}
}

// lost records why a connection ended or could not be made, and logs it if that
// is news.
func (p *peer) lost(d direction, cause error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	wasConnected := p.problem() == nil
	p.down[d] = cause

	// The text of a network error changes from try to try; that is not news.
	event, news := "peer missing", "missing"
	if refused, ok := errors.AsType[refusal](cause); ok {
		event, news = "link refused", string(refused)
	} else if d == inbound && !wasConnected {
		return
	}
	if wasConnected {
		p.logged = [2]string{news, news}
	} else if p.logged[d] == news {
		return
	}
	p.logged[d] = news
	p.log.print(slog.LevelWarn, event, "cause", cause.Error())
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
	s := PeerStatus{ID: p.id, Connected: p.problem() == nil, Err: p.problem(), Connects: p.connects}
	s.QueuedPackets, s.QueuedBytes, s.Dropped = p.outbox.measure()
	return s
}
