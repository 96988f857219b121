package port

import (
	"context"
	"crypto/ed25519"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

// protocolChange carries one question at a time, and then its answer. Each is a byte that is 1 for a
// refusal, a length in 4 bytes, big-endian, and the bytes. The server begins with an empty one.
const protocolChange = "shun-change/1"

const (
	// MaxQuestion is in bytes.
	MaxQuestion = 1 << 20
	// MaxAnswer is too.
	MaxAnswer = 4 << 20
	// maxSeats bounds the connections of one key, and those of all guests together.
	maxSeats = 4
	// They earn questionRate tokens a second, and may save two seconds' worth. A question costs one, and
	// up to a second's worth more for its answer, so that answers get at most half of the time.
	questionRate = 1000
	tokenTime    = time.Second / (2 * questionRate)
	// patience bounds an answer's making and sending, and the wait for the next question.
	patience = time.Minute
)

// Key is a public key.
type Key = [ed25519.PublicKeySize]byte

// Admission is what a key may have of a port.
type Admission int

// A guest shares its connections and rate with all others, since there is no bound on the keys that have left.
const (
	Refused Admission = iota
	Guest
	Seated
)

// Service answers the questions that belong to no era.
type Service interface {
	Admit(Key) Admission
	// Answer must return soon after its context ends. The caller gets the text of its error.
	Answer(ctx context.Context, from Key, question []byte) ([]byte, error)
}

// seats has the connections of each key. Guests are under the zero key.
type seats struct {
	mu   sync.Mutex
	rows map[Key]*row
}

type row struct {
	conns []*context.CancelFunc // each ends one; oldest first
	pace  *rate.Limiter
	// busy bounds the answers being made, also for connections that have been closed.
	busy chan struct{}
}

// take prefers a new connection, since an old one may be dead unnoticed.
func (s *seats) take(key Key, c *context.CancelFunc) (_ *row, leave func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.rows == nil {
		s.rows = map[Key]*row{}
	}
	if s.rows[key] == nil {
		s.rows[key] = &row{pace: rate.NewLimiter(questionRate, 2*questionRate), busy: make(chan struct{}, maxSeats)}
	}
	r := s.rows[key]
	if r.conns = append(r.conns, c); len(r.conns) > maxSeats {
		(*r.conns[0])()
		r.conns = r.conns[1:]
	}
	return r, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		r.conns = slices.DeleteFunc(r.conns, func(other *context.CancelFunc) bool { return other == c })
	}
}

// tlsConfig suits both sides. TLS has the other prove its key only after check has passed it.
func tlsConfig(cert tls.Certificate, check func(Key) error) *tls.Config {
	return &tls.Config{
		MinVersion:             tls.VersionTLS13,
		Certificates:           []tls.Certificate{cert},
		NextProtos:             []string{protocolChange},
		ClientAuth:             tls.RequireAnyClientCert,
		SessionTicketsDisabled: true,
		InsecureSkipVerify:     true, // There is no chain: VerifyConnection pins the key.
		VerifyConnection: func(state tls.ConnectionState) error {
			key, ok := state.PeerCertificates[0].PublicKey.(ed25519.PublicKey)
			if !ok {
				return errors.New("its key is not an Ed25519 key")
			}
			return check(Key(key))
		},
	}
}

func (p *Port) answer(raw *conn, service Service) {
	defer func() { _ = raw.Close() }()
	ctx, cancel := context.WithCancel(p.life)
	defer cancel()
	context.AfterFunc(ctx, func() { _ = raw.Close() })
	var from, seat Key
	c := tls.Server(raw, tlsConfig(p.cert, func(key Key) error {
		switch from = key; service.Admit(key) {
		case Refused:
			return errors.New("unknown key")
		case Seated:
			seat = key
		case Guest:
		}
		return nil
	}))
	if err := c.HandshakeContext(ctx); err != nil {
		p.log.Debug("a caller about a change was refused", "from", raw.RemoteAddr().String())
		return
	}
	raw.Proved()
	r, leave := p.seats.take(seat, &cancel)
	defer leave()
	for err := write(c, nil, nil); err == nil; {
		err = r.serve(ctx, c, from, service)
	}
}

func (r *row) serve(ctx context.Context, c net.Conn, from Key, service Service) error {
	_ = c.SetDeadline(time.Now().Add(patience)) // It fails only if the connection is closed.
	question, err := read(c, MaxQuestion)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	_ = c.SetDeadline(time.Now().Add(patience))
	select {
	case r.busy <- struct{}{}:
		defer func() { <-r.busy }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if err := r.pace.Wait(ctx); err != nil {
		return err
	}
	began := time.Now()
	answer, refusal := service.Answer(ctx, from, question)
	r.pace.ReserveN(time.Now(), int(min(time.Since(began)/tokenTime, questionRate)))
	return write(c, answer, refusal)
}

const headerSize = 1 + 4

func write(w io.Writer, data []byte, refusal error) error {
	header := make([]byte, 1, headerSize)
	if refusal != nil {
		header[0], data = 1, []byte(refusal.Error())
	}
	_, err := w.Write(append(binary.BigEndian.AppendUint32(header, uint32(len(data))), data...))
	return err
}

func read(r io.Reader, limit int) ([]byte, error) {
	var header [headerSize]byte
	if _, err := io.ReadFull(r, header[:]); err != nil {
		return nil, err
	}
	size := binary.BigEndian.Uint32(header[1:])
	if size > uint32(limit) {
		return nil, fmt.Errorf("a message has %d bytes, but the most is %d", size, limit)
	}
	data := make([]byte, size)
	if _, err := io.ReadFull(r, data); err != nil {
		return nil, err
	}
	if header[0] != 0 {
		return nil, refusalOf(data)
	}
	return data, nil
}
