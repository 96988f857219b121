package api

import (
	"errors"
	"net/http"
	"strconv"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/internal/version"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
	"github.com/shunbft/shun/runtime/member/internal/stall"
)

// Metrics is what one node reports to Prometheus.
type Metrics struct {
	agreements, appends, commits prometheus.Histogram
}

// NewMetrics returns metrics that have seen nothing yet.
func NewMetrics() *Metrics {
	seconds := func(name, help string) prometheus.Histogram {
		return prometheus.NewHistogram(prometheus.HistogramOpts{Name: name, Help: help, Buckets: prometheus.ExponentialBuckets(0.00025, 2, 17)})
	}
	return &Metrics{
		agreements: seconds("shun_agree_duration_seconds", "Time from a client's proposal to its answer."),
		appends:    seconds("shun_append_duration_seconds", "Time from a client's append, or batch of them, to its commit."),
		commits:    seconds("shun_commit_duration_seconds", "Time that a commit to the store takes."),
	}
}

// Timed returns a journal whose commits are measured.
func (m *Metrics) Timed(j runtime.Journal) runtime.Journal { return timedJournal{j, m.commits} }

type timedJournal struct {
	runtime.Journal
	commits prometheus.Observer
}

func (j timedJournal) Commit(b dmm.Batch) error {
	defer prometheus.NewTimer(j.commits).ObserveDuration()
	return j.Journal.Commit(b)
}

func (m *Metrics) watch(s *server) func(http.ResponseWriter, *http.Request) error {
	registry := prometheus.NewRegistry()
	registry.MustRegister(m.agreements, m.appends, m.commits, nodeCollector{s},
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	exposition := promhttp.HandlerFor(registry, promhttp.HandlerOpts{})
	return func(w http.ResponseWriter, r *http.Request) error {
		if err := s.ailment(); errors.Is(err, messages.ErrClosed) {
			return err
		}
		exposition.ServeHTTP(w, r)
		return nil
	}
}

// nodeCollector reads the node and the link at each scrape.
type nodeCollector struct{ *server }

// Describe names nothing, which lets Collect say what there is.
func (nodeCollector) Describe(chan<- *prometheus.Desc) {}

func (c nodeCollector) Collect(out chan<- prometheus.Metric) {
	v, stale, seats := c.survey(0)
	if v.err != nil {
		out <- prometheus.NewInvalidMetric(prometheus.NewInvalidDesc(v.err), v.err)
		return
	}
	node, log, r, call := v.node, v.logStatus(), c.readiness(v, stale, seats), c.Node.Store()
	var labels prometheus.Labels
	emit := func(kind prometheus.ValueType, name string, value float64, help string) {
		out <- prometheus.MustNewConstMetric(prometheus.NewDesc("shun_"+name, help, nil, labels), kind, value)
	}
	counter := func(name string, value uint64, help string) {
		emit(prometheus.CounterValue, name+"_total", float64(value), help)
	}
	gauge := func(name string, value int, help string) { emit(prometheus.GaugeValue, name, float64(value), help) }
	oneIf := map[bool]int{true: 1}

	gauge("ready", oneIf[r.problem == ""], "Whether the node has a quorum, has caught up and is not stuck.")
	gauge("catching_up", oneIf[r.catchingUp], "Whether the node is fetching what it has missed.")
	gauge("behind_names", node.Behind, "Decided names that the node knows that it lacks. There may be many more.")
	emit(prometheus.GaugeValue, "stale_seconds", stale.Seconds(), "The age of the node's own figures, if it did not answer in time.")
	emit(prometheus.GaugeValue, "store_call_seconds", call.Age.Seconds(), "How long the call to the store that is under way has taken.")
	counter("dropped_log_lines", c.DroppedLines(), "Diagnostics that could not be written.")
	if l := c.Listener; l != nil {
		gauge("api_requests", int(l.requests.used.Load()), "Requests under way, other than for health, status and metrics.")
		gauge("api_max_requests", l.Requests(), "How many of them there are connections for.")
		counter("api_refused", l.refused.Load(), "Clients refused for lack of connections.")
	}
	gauge("open_scopes", len(node.Open), "Scopes in memory, other than the log.")
	emit(prometheus.GaugeValue, "log_last_index", float64(log.Last), "The last index that is committed here.")
	emit(prometheus.GaugeValue, "log_first_index", float64(log.First), "The first index that is kept here.")
	emit(prometheus.GaugeValue, "log_behind_entries", float64(log.Behind), "How many more entries t+1 peers say that they have committed.")
	gauge("log_waiting_entries", log.Waiting, "Entries accepted here and not yet committed.")
	gauge("log_waiting_bytes", log.WaitingBytes, "Bytes of those entries.")
	gauge("log_version", int(log.Version), "The version of the log, or 0 until it is open.")
	counter("log_skips", log.Skips, "Times that the node has skipped to a checkpoint.")
	proofs := c.Node.ProofStatus()
	if p := proofsOf(proofs); p != nil {
		emit(prometheus.GaugeValue, "log_signed_size", float64(p.SignedSize), "Entries under the latest head that t+1 members have signed.")
	}
	era := c.Node.Standing()
	emit(prometheus.GaugeValue, "era", float64(era.Era), "The latest era that the node knows to have begun.")
	gauge("era_member", oneIf[era.Role == client.RoleMember], "Whether the node takes part in that era.")
	gauge("era_approvals", len(era.Approvals), "Next files that this member or others have approved in it.")
	emit(prometheus.GaugeValue, "era_lacking_entries", float64(era.Lacks), "Entries of its history that the node has yet to fetch.")
	gauge("era_may_stop", oneIf[era.MayStop], "Whether the node has left, and is no longer needed.")
	counter("decisions", node.Counters.Decisions, "Names decided.")
	counter("coins", node.Counters.Coins, "Coin rounds started.")
	counter("sent_packets", node.Counters.Messages, "Packets sent to peers.")
	counter("sent_bytes", node.Counters.Bytes, "Bytes of those packets.")
	counter("faults", node.Counters.Faults, "Acts of misbehaviour by peers.")
	for _, o := range v.origins(seats) {
		labels = prometheus.Labels{"origin": strconv.Itoa(int(o.ID))}
		counter("log_origin_entries", o.Entries, "Entries of the origin that were committed, repeats among them.")
		counter("log_origin_bytes", o.Bytes, "Bytes of their values.")
	}
	for _, op := range []stall.Operation{stall.Commit, stall.Read} {
		labels = prometheus.Labels{"operation": string(op)}
		gauge("store_stalled", oneIf[call.Stalled() && call.Operation == op], "Whether a call to the store has stalled.")
	}
	labels = prometheus.Labels{"version": version.String()}
	gauge("build_info", 1, "The version of this program.")
	budgets := map[messages.ID]messages.BudgetStatus{}
	for _, b := range node.Budgets {
		budgets[b.Peer] = b
	}
	for _, p := range seats.peers {
		id := seats.ID(p.ID)
		labels = prometheus.Labels{"peer": strconv.Itoa(int(id)), "version": p.Version}
		gauge("peer_build_info", 1, "The version that the peer last stated, if any.")
		labels = prometheus.Labels{"peer": strconv.Itoa(int(id))}
		gauge("peer_connected", oneIf[p.Connected], "Whether mail flows both ways.")
		gauge("peer_held", oneIf[node.Held.Has(p.ID)], "Whether the peer is shunned or owes a reveal.")
		gauge("peer_shunned", oneIf[node.Shunned.Has(p.ID)], "Whether the peer was caught lying.")
		gauge("peer_other_start", oneIf[log.OtherStart.Has(p.ID)], "Whether the peer's log has another start or version.")
		gauge("peer_other_snapshot", oneIf[log.OtherSnapshot.Has(p.ID)], "Whether the peer's checkpoint differs from this node's.")
		gauge("peer_other_root", oneIf[otherRoot(proofs, id)], "Whether the peer has signed another root than this node has.")
		gauge("peer_disputes", oneIf[node.Disputed.Has(p.ID)], "Whether the peer says that this node has forgotten something.")
		gauge("peer_queued_bytes", p.QueuedBytes, "Mail that the peer has yet to acknowledge.")
		counter("peer_dropped_packets", p.Dropped, "Expendable packets dropped for lack of room.")
		counter("peer_connects", p.Connects, "Times that the peer became connected.")
		b := budgets[p.ID]
		counter("peer_pauses", b.Pauses, "Times that the peer's mail began to wait for its budget.")
		emit(prometheus.CounterValue, "peer_paused_seconds_total", b.Paused.Seconds(), "How long the peer's mail has waited for its budget.")
		gauge("peer_unbacked_bytes", b.UnbackedBytes, "Payloads in undecided names that are kept on the word of too few peers.")
		counter("peer_declined", b.Declined, "Messages declined because the peer had used up its space.")
	}
}
