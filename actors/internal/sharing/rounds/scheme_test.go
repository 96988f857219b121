package rounds_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/process/supervisor"
	"github.com/shunbft/shun/actors/internal/protocol/coin"
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/actors/internal/scopes/scopetest"
	"github.com/shunbft/shun/actors/internal/sharing"
	"github.com/shunbft/shun/actors/internal/sharing/paperscheme"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// plain is a second scheme, which hides and binds nothing: a dealer sends all its secret.
type plain struct{ sharing.Scheme }

func (plain) Coin() coin.Variant       { return coin.NBytes }
func (plain) Check(*wire.Bundle) error { return nil }

func (plain) Cost(c messages.Committee, _ int) (statements, revealed uint64) { return uint64(c.N), 0 }

func (plain) Open(cfg sharing.Config, owner sharing.Owner) sharing.Sharings {
	p := &plainPart{cfg: cfg, owner: owner}
	p.filter = sharing.NewFilter(&p.cfg, nil)
	return p
}

type plainPart struct {
	cfg    sharing.Config
	owner  sharing.Owner
	filter sharing.Filter
}

func (p *plainPart) Filter() *sharing.Filter { return &p.filter }

func (p *plainPart) New(id wire.Sharing, stage sharing.Stage) sharing.Sharing {
	s := &plainSharing{part: p, id: id, stage: stage}
	s.Init(p.cfg.Queue, s)
	return s
}

func (p *plainPart) Route(origin messages.ID, b *wire.Bundle) {
	for _, id := range b.Opens {
		if s, ok := p.owner.Find(id).(*plainSharing); ok {
			s.News().opens |= messages.SetOf(origin)
		}
	}
}

type plainSharing struct {
	supervisor.Child[plainState, plainState]
	part  *plainPart
	id    wire.Sharing
	stage sharing.Stage

	wrote            messages.Set
	complete, opened bool
}

// plainState is the machine, its input and its output.
type plainState struct {
	secret []byte
	opens  messages.Set
}

func (s *plainState) Step(in, out *plainState) {
	s.secret, s.opens = append(s.secret, in.secret...), s.opens|in.opens
	*out = *s
}

var plainProtocol = supervisor.Protocol[plainState, plainState]{
	Count: func(c *messages.ActorCounts) *uint64 { return &c.SVSS },
	Reset: func(in *plainState) { *in = plainState{} },
}

func (*plainSharing) Protocol() *supervisor.Protocol[plainState, plainState] { return &plainProtocol }
func (*plainSharing) Machine() instance.Machine[plainState, plainState]      { return new(plainState) }

func (s *plainSharing) Prepare(*plainState) bool           { return s.stage != sharing.Waiting }
func (s *plainSharing) Take(_ messages.ID, m wire.Private) { s.News().secret = m.Data }
func (s *plainSharing) Stop()                              { s.End() }

func (s *plainSharing) Admit(from messages.ID, _ wire.Private) bool {
	return instance.First(&s.wrote, from)
}

func (s *plainSharing) Start() {
	s.stage = sharing.Started
	s.Retry()
}

func (s *plainSharing) Reconstruct() {
	s.stage = sharing.Wanted
	s.News()
}

func (s *plainSharing) Deal(secret []byte) {
	cfg := &s.part.cfg
	probe.Emit(cfg.Tracer, probe.Dealt{Sharing: s.id, Secret: secret})
	for to := range cfg.Committee.Everyone().All() {
		cfg.Host.Send(to, wire.Rows, wire.Session{Sharing: s.id}, secret)
	}
}

func (s *plainSharing) Handle(out *plainState) {
	owner := s.part.owner
	if !s.complete && out.secret != nil {
		s.complete = true
		owner.Completed(s.id)
	}
	if !s.opened && out.opens.Len() > s.part.cfg.Committee.T {
		s.opened = true
		owner.Opened(s.id)
	}
	if s.complete && (s.opened || s.stage == sharing.Wanted) {
		s.End()
		owner.Reconstructed(s.id, out.secret, true)
		owner.Finished(s.id)
	}
}

// eachScheme runs a test on a network of each scheme, and checks that it was the one used.
func eachScheme(t *testing.T, test func(*testing.T, scopetest.Network)) {
	for name, scheme := range map[string]sharing.Scheme{"paper": paperscheme.Scheme{}, "plain": plain{}} {
		t.Run(name, func(t *testing.T) {
			var net scopetest.Network
			for id := range scopetest.Four.Everyone().All() {
				net = append(net, scopetest.Start(t, scopetest.Config{Self: id, Committee: scopetest.Four, Scheme: scheme}))
			}
			test(t, net)
			for _, n := range net {
				counters := n.Status().Counters
				assert.Equal(t, name == "paper", counters.Spawned.MWSVSS > 0)
				assert.Zero(t, counters.LiveActors+counters.Faults+counters.Refused)
			}
		})
	}
}

func TestCoinsRunOnAnyScheme(t *testing.T) {
	eachScheme(t, func(t *testing.T, net scopetest.Network) {
		const rounds = 2
		var last []*scopetest.Pending
		for _, n := range net { // each is later than the one before, so mail waits for its rounds
			for round := range messages.Round(rounds - 1) {
				n.Ask(messages.Flip{Series: "x", Round: round + 1})
			}
			last = append(last, n.Ask(messages.Flip{Series: "x", Round: rounds}))
			net.Run(0)
		}
		dealt := map[wire.Sharing][]byte{}
		for _, n := range net {
			for _, d := range scopetest.Only[probe.Dealt](n.Traced) {
				dealt[d.Sharing] = d.Secret
			}
		}
		require.Len(t, dealt, rounds*len(net))
		for i, n := range net {
			require.IsType(t, messages.Coin{}, last[i].Reply)
			reconstructed := map[wire.Sharing][]byte{}
			for _, r := range scopetest.Only[probe.Reconstructed](n.Traced) {
				reconstructed[r.Sharing] = r.Secret
			}
			assert.Equal(t, dealt, reconstructed)
		}
	})
}

func TestASeriesRunsOnAnyScheme(t *testing.T) {
	eachScheme(t, func(t *testing.T, net scopetest.Network) {
		id := messages.Sharing{Series: "x", Dealer: 2, Index: 1}
		shared, first := net[1].Ask(messages.Share{Series: "x", Secret: []byte("secret")}), net[0].Ask(messages.Reconstruct{Sharing: id})
		net.Run(0)
		require.Equal(t, id, shared.Reply)
		require.Nil(t, first.Reply, "it takes t+1 to open a sharing")

		net[2].Ask(messages.Reconstruct{Sharing: id})
		net.Run(0)
		want := messages.Secret{Sharing: id, Valid: true, Bytes: []byte("secret")}
		assert.Equal(t, want, first.Reply)
		assert.Equal(t, want, net[3].Ask(messages.Reconstruct{Sharing: id}).Reply)
	})
}
