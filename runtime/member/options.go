package member

import (
	"log/slog"

	"github.com/shunbft/shun/runtime/member/internal/eras"
)

// Option changes a default of [Open] or [Replicate].
type Option struct {
	apply func(*settings)
}

type settings struct {
	logger    *slog.Logger
	ownServer bool
	hooks     eras.Hooks
}

// WithLogger sets where a member reports what happens to it. The default is [slog.Default]. The
// member never waits for it: past 4,096 waiting lines it drops them, and counts them in its status.
func WithLogger(log *slog.Logger) Option {
	return Option{func(s *settings) { s.logger = log }}
}

// WithOwnServer leaves the API's address in node.toml unbound, for a program that serves
// [Member.Handler] by itself. That program must also bound its connections, or clients could take
// the descriptors that the store needs.
func WithOwnServer() Option {
	return Option{func(s *settings) { s.ownServer = true }}
}

func configure(options []Option) settings {
	var s settings
	for _, o := range options {
		if o.apply != nil {
			o.apply(&s)
		}
	}
	if s.logger == nil {
		s.logger = slog.Default()
	}
	return s
}
