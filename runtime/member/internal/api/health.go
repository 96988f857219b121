package api

import (
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
	"github.com/shunbft/shun/runtime/member/internal/config"
	"github.com/shunbft/shun/runtime/transport"
)

// recent is how old a view may be for readiness. It bounds the work that a caller without the token can cause.
const recent = 100 * time.Millisecond

// maxEpochsBehind is how far a ready node may trail in the log: past it, peers hold back its mail.
const maxEpochsBehind = wire.EpochWindow

var errStalled = errors.New("the store has stalled")

// observe takes a first view, to fall back on if the node stalls before anyone asks. It takes
// more as time passes, so that the first to ask learns of a log that has long stood still.
func (s *server) observe() {
	if s.DroppedLines == nil {
		s.DroppedLines = func() uint64 { return 0 }
	}
	s.observer.ask, s.observer.last.at = s.Node.Status, time.Now()
	s.look(0)
	go func() {
		for {
			select {
			case <-s.Node.Done():
				return
			case <-time.After(lookEvery):
				<-s.observer.request()
			}
		}
	}()
}

// ailment returns why the node is not healthy, without giving it any work.
func (s *server) ailment() error {
	select {
	case <-s.Node.Done():
		return messages.ErrClosed
	default:
	}
	if call := s.Node.Store(); call.Stalled() {
		return fmt.Errorf("%w: a %s has not returned for %v", errStalled, call.Operation, call.Age.Truncate(time.Second))
	}
	return nil
}

func (s *server) health(w http.ResponseWriter, _ *http.Request) error {
	err := s.ailment()
	if err == nil {
		seats := s.seating()
		reply(w, http.StatusOK, Health{Quorum: seats.connected().Len() >= seats.Committee.Quorum()})
	}
	return err
}

func (s *server) ready(w http.ResponseWriter, _ *http.Request) error {
	if err := s.ailment(); err != nil {
		return err
	}
	if problem := s.problem(); problem != "" {
		return fmt.Errorf("%w: %s", client.ErrNotReady, problem)
	}
	reply(w, http.StatusOK, Health{Quorum: true})
	return nil
}

// problem says why the node is not ready, if it is not.
func (s *server) problem() string { return s.readiness(s.survey(recent)).problem }

// seating is one era's committee, with this member's process and its links to the others.
type seating struct {
	config.Cluster
	self  messages.ID
	peers []transport.PeerStatus
}

func (s *server) seating() seating {
	for {
		c := s.Node.Cluster()
		if seats := (seating{c, c.Process(s.Node.ID()), s.Node.Peers()}); s.Node.Cluster().Era == c.Era {
			return seats
		}
	}
}

// survey is [server.look], with the seating of the era that was running meanwhile.
func (s *server) survey(maxAge time.Duration) (v view, stale time.Duration, seats seating) {
	for {
		era := s.Node.Cluster().Era
		v, stale = s.look(maxAge)
		if seats = s.seating(); seats.Era == era {
			return v, stale, seats
		}
	}
}

// connected returns this member, and those with which mail flows both ways.
func (s seating) connected() messages.Set {
	members := messages.SetOf(s.self)
	for _, p := range s.peers {
		if p.Connected {
			members = members.With(p.ID)
		}
	}
	return members
}

// look does not wait for a node that has been in its store for as long already.
func (s *server) look(maxAge time.Duration) (v view, stale time.Duration) {
	return s.observer.look(maxAge, maxLook-s.Node.Store().Age)
}

var roles = map[client.Role]string{client.RoleNewcomer: "a newcomer", client.RoleJoining: "joining its era", client.RoleLeaver: "leaving the committee"}

type readiness struct {
	// problem is empty if the node is ready.
	problem    string
	catchingUp bool
}

// readiness asks for n−t members, not for all, and believes only t+1 that the node is behind.
// So t liars can neither withhold it nor take it away.
func (s *server) readiness(v view, stale time.Duration, seats seating) readiness {
	committee, self := seats.Committee, messages.SetOf(seats.self)
	log, connected, logless := v.logStatus(), seats.connected(), messages.Set(0)
	for _, p := range seats.peers {
		if p.Version == "" { // The programs that state none have no log to hear of.
			logless = logless.With(p.ID)
		}
	}
	standing := s.Node.Standing()
	switch err := errors.Join(v.err, s.ailment()); {
	case err != nil:
		return readiness{problem: err.Error()}
	case standing.MayStop:
		return readiness{problem: "it has left the committee, and may be stopped"}
	case standing.Role != client.RoleMember:
		return readiness{fmt.Sprintf("it is %s, and waits %s", roles[standing.Role], standing.Waits), standing.Role == client.RoleJoining}
	case stale > 0:
		return readiness{problem: "it is too busy to answer, or its store is slow"}
	case connected.Len() < committee.Quorum():
		return readiness{problem: fmt.Sprintf("it takes %d connected members, and there are %d", committee.Quorum(), connected.Len())}
	case (connected &^ log.OtherStart).Len() < committee.Quorum():
		return readiness{problem: fmt.Sprintf("members %v have a log with another start or version", seats.Named(log.OtherStart))}
	case (connected &^ v.node.Unconfirmed).Len() < committee.Quorum():
		return readiness{problem: "its peers have yet to confirm that it has forgotten nothing"}
	}
	level := connected &^ v.node.Ahead
	if level.Len() < committee.Quorum() && v.node.Behind > 0 {
		return readiness{fmt.Sprintf("it is catching up, and is at least %d names behind", v.node.Behind), true}
	}
	if v.log != nil && v.log.EpochsBehind > maxEpochsBehind {
		return readiness{fmt.Sprintf("it is catching up, and its log is %d entries behind", log.Behind), true}
	}
	if (level & (log.Members | logless | self)).Len() < committee.Quorum() {
		return readiness{"it is catching up, and has yet to hear how far its peers are", true}
	}
	problem := v.stuck()
	if missing := committee.Everyone() &^ connected; problem != "" && missing != 0 {
		problem += fmt.Sprintf("; it is not connected to %v, and the log takes %d members that are all connected to each other", seats.Named(missing), committee.Quorum())
	}
	return readiness{problem: problem}
}

// qualify adds to an "undecided" any reason to think that others know better.
func (s *server) qualify(err error) error {
	if !errors.Is(err, messages.ErrUndecided) {
		return err
	}
	v, stale, seats := s.survey(recent)
	r := s.readiness(v, stale, seats)
	if r.problem == "" && v.node.Behind > 0 {
		r.problem = fmt.Sprintf("it has yet to fetch %d names", v.node.Behind)
	}
	if r.problem == "" {
		return err
	}
	return behindError{fmt.Errorf("%w here, but this node may be behind: %s", err, r.problem)}
}

// behindError marks an answer that another node might not give.
type behindError struct{ error }

func (e behindError) Unwrap() error { return e.error }
