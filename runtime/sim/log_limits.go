package sim

import (
	"strconv"
	"strings"

	"github.com/shunbft/shun/internal/probe"
)

// LogLimits shrinks a log's limits at all processes, so that a small run reaches them. Its text is
// a list such as "piece=64,retry-rows=2", with the names in docs/lab.md. The zero value shrinks none.
type LogLimits struct{ of probe.Limits }

// limit is one of [LogLimits].
type limit struct {
	name  string
	field func(*probe.Limits) *int
	least int
	drawn []int // what a seed picks from
}

// most is the real limit.
func (l limit) most() int { return *l.field(new(probe.Limits{}.OrDefault())) }

var limits = []limit{
	{"piece", func(l *probe.Limits) *int { return &l.PieceBytes }, 1, []int{1, 24, 48, 96, 200}},
	{"chunk", func(l *probe.Limits) *int { return &l.ChunkBytes }, 1, []int{48, 128, 400}},
	{"page", func(l *probe.Limits) *int { return &l.PageBytes }, 1, []int{0, 1, 100, 500}},
	{"page-pieces", func(l *probe.Limits) *int { return &l.PagePieces }, 1, []int{0, 1, 2, 5}},
	{"batch", func(l *probe.Limits) *int { return &l.BatchBytes }, 1, []int{0, 0, 1, 40}},
	{"batch-entries", func(l *probe.Limits) *int { return &l.BatchEntries }, 1, []int{0, 1, 2, 3}},
	{"batch-keys", func(l *probe.Limits) *int { return &l.BatchKeys }, 1, []int{1, 2, 3}},
	{"retry-rows", func(l *probe.Limits) *int { return &l.RetryRows }, 1, []int{0, 1, 1, 2, 4}},
	{"retry-epochs", func(l *probe.Limits) *int { return &l.RetryEpochs }, 1, []int{1, 1, 2, 4}},
	{"batch-window", func(l *probe.Limits) *int { return &l.BatchWindow }, 1, []int{0, 1, 2, 3}},
	{"epoch-window", func(l *probe.Limits) *int { return &l.EpochWindow }, 2, []int{0, 2}},
	{"claimed", func(l *probe.Limits) *int { return &l.Claimed }, 4, []int{0, 4, 4, 5}},
	{"turn", func(l *probe.Limits) *int { return &l.TurnBytes }, 1, []int{1, 100, 400}},
	{"turn-keys", func(l *probe.Limits) *int { return &l.TurnKeys }, 1, []int{1, 2, 8}},
	{"pause", func(l *probe.Limits) *int { return &l.PauseBytes }, 1, []int{0, 1, 1, 100}},
}

// String returns what [LogLimits.UnmarshalText] reads.
func (l LogLimits) String() string {
	var words []string
	for _, each := range limits {
		if value := *each.field(&l.of); value != 0 {
			words = append(words, each.name+"="+strconv.Itoa(value))
		}
	}
	return strings.Join(words, ",")
}

// UnmarshalText replaces the limits by those in a list.
func (l *LogLimits) UnmarshalText(text []byte) error {
	var read LogLimits
	for word := range strings.FieldsFuncSeq(string(text), func(r rune) bool { return r == ',' }) {
		name, number, _ := strings.Cut(strings.TrimSpace(word), "=")
		each, err := named("limit", name, limits, func(l limit) string { return l.name })
		if err != nil {
			return err
		}
		value, err := strconv.Atoi(number)
		switch field := each.field(&read.of); {
		case err != nil || value < each.least || value > each.most():
			return invalid("the limit %s is %q, but it can be %d to %d", name, number, each.least, each.most())
		case *field != 0:
			return invalid("the limit %s is given twice", name)
		default:
			*field = value
		}
	}
	*l = read
	return nil
}

// Boundaries names the limits of a log that a run can reach. See [Result.Crossed].
func Boundaries() []string {
	names := make([]string, len(probe.Boundaries))
	for i, b := range probe.Boundaries {
		names[i] = string(b)
	}
	return names
}
