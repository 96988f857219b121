package api

import (
	"net/http"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/internal/version"
)

func (s *server) status(w http.ResponseWriter, _ *http.Request) error {
	v, stale, cluster := s.survey(0)
	if v.err != nil {
		return v.err
	}
	r, proofs, log := s.readiness(v, stale, cluster), s.Node.ProofStatus(), v.logStatus()
	log.Members, log.OtherStart, log.OtherSnapshot = cluster.Named(log.Members), cluster.Named(log.OtherStart), cluster.Named(log.OtherSnapshot)
	status := client.Status{
		ID: s.Node.ID(), Name: string(cluster.Names[s.Node.ID()]), N: cluster.Committee.N, T: cluster.Committee.T,
		Coin: cluster.Coin.String(), Sharing: cluster.Sharing.String(), Cluster: s.Node.Identity(), Era: new(s.Node.Standing()),
		Peers: []client.Peer{}, Open: []client.Scope{}, Log: &log, Origins: v.origins(cluster), Proofs: proofsOf(proofs),
		Condition: client.Condition{
			Version: version.String(), Ready: r.problem == "", Problem: r.problem, CatchingUp: r.catchingUp,
			NamesBehind: v.node.Behind, StaleSeconds: stale.Seconds(), DroppedLines: s.DroppedLines(),
		},
	}
	for _, p := range cluster.peers {
		id := cluster.ID(p.ID)
		peer := client.Peer{
			ID: id, Name: string(cluster.Names[id]), Address: string(cluster.Members[p.ID-1].Address), Connected: p.Connected, Version: p.Version,
			Held: v.node.Held.Has(p.ID), Shunned: v.node.Shunned.Has(p.ID), QueuedBytes: p.QueuedBytes,
			Disputes: v.node.Disputed.Has(p.ID), OtherRoot: otherRoot(proofs, id),
		}
		if p.Err != nil {
			peer.Problem = p.Err.Error()
		}
		status.Peers = append(status.Peers, peer)
	}
	for _, scope := range v.node.Open {
		status.Open = append(status.Open, client.Scope{Kind: scope.Kind.String(), Text: asText([]byte(scope.Name)), Name: []byte(scope.Name)})
	}
	reply(w, http.StatusOK, status)
	return nil
}
