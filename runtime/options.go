package runtime

import (
	"slices"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/messages"
)

type (
	// Link carries one node's packets to and from its peers.
	Link = dmm.Link
	// Receiver is the side of a node that its [Link] talks to.
	Receiver = dmm.Receiver
	// Packet is mail for one peer.
	Packet = dmm.Packet
	// Journal is where a node keeps what must outlive a crash.
	Journal = dmm.Journal
)

// Option changes a default of [NewNode] or [NewCluster].
type Option struct {
	apply func(*dmm.Config)
}

// WithTolerance sets t, the most processes that may be faulty. The default is the
// largest possible, ⌊(n−1)/3⌋.
func WithTolerance(t int) Option {
	return Option{func(cfg *dmm.Config) { cfg.Committee.T = t }}
}

// WithCoinSchedule sets when agreements run the coin. The default is
// [messages.CoinOptimistic].
func WithCoinSchedule(s messages.CoinSchedule) Option {
	return Option{func(cfg *dmm.Config) { cfg.Coins = s }}
}

// WithSharing sets how secrets are shared, in coins too. The default is
// [messages.SharingPaper]; [messages.SharingDirect] is much cheaper.
func WithSharing(s messages.SharingScheme) Option {
	return Option{func(cfg *dmm.Config) { cfg.Sharing = s }}
}

// WithJournal makes a node durable: nothing leaves it before its cause is stored,
// and it starts where the journal left off. A journal serves one node. A node whose peers
// show that its journal has gone back stops with [messages.ErrForgotten].
func WithJournal(j Journal) Option {
	return Option{func(cfg *dmm.Config) { cfg.Journal = j }}
}

// WithKinds has a node take part only in the given kinds of scope. A peer can open
// broadcasts and sharings on its word alone, and fill them with gigabytes, so a node
// that has no use for those should leave them out. The default is all kinds.
func WithKinds(kinds ...messages.Kind) Option {
	kinds = slices.Clone(kinds)
	return Option{func(cfg *dmm.Config) { cfg.Kinds = kinds }}
}

// WithGoroutinePerActor runs each protocol actor on a goroutine of its own. By
// default a node's actors share one, which is faster.
func WithGoroutinePerActor() Option {
	return Option{func(cfg *dmm.Config) { cfg.GoroutinePerActor = true }}
}

func configure(n int, options []Option) dmm.Config {
	cfg := dmm.Config{Committee: messages.CommitteeOf(n)}
	for _, o := range options {
		if o.apply != nil {
			o.apply(&cfg)
		}
	}
	return cfg
}
