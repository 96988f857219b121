package api

import (
	"net/http"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/internal/version"
)

func (s *server) status(w http.ResponseWriter, _ *http.Request) error {
	v, stale := s.look(0)
	if v.err != nil {
		return v.err
	}
	r, cluster, proofs := s.readiness(v, stale), s.Node.Cluster(), s.Node.ProofStatus()
	status := client.Status{
		ID: s.Node.ID(), Name: string(cluster.Names[s.Node.ID()]), N: cluster.Committee.N, T: cluster.Committee.T,
		Coin: cluster.Coin.String(), Sharing: cluster.Sharing.String(), Cluster: cluster.Fingerprint(),
		Peers: []client.Peer{}, Open: []client.Scope{}, Log: new(v.logStatus()), Origins: v.origins(), Proofs: proofsOf(proofs),
		Condition: client.Condition{
			Version: version.String(), Ready: r.problem == "", Problem: r.problem, CatchingUp: r.catchingUp,
			NamesBehind: v.node.Behind, StaleSeconds: stale.Seconds(), DroppedLines: s.DroppedLines(),
		},
	}
	for _, p := range s.Node.Peers() {
		peer := client.Peer{
			ID: p.ID, Name: string(cluster.Names[p.ID]), Address: string(cluster.Members[p.ID-1].Address), Connected: p.Connected, Version: p.Version,
			Held: v.node.Held.Has(p.ID), Shunned: v.node.Shunned.Has(p.ID), QueuedBytes: p.QueuedBytes,
			Disputes: v.node.Disputed.Has(p.ID), OtherRoot: otherRoot(proofs, p.ID),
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
