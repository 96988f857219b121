package report

import (
	"hash/maphash"
	"math"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

type layer int

const (
	layerValues layer = iota
	layerAgreement
	layerDecided
	layerCoin
	layerSVSS
	layerMWSVSS
	layerConfirms
	layerRows
	layerSync
	layerRB
	layerFlow
	layerMalformed
	layerHeaders
	layers
)

// layerNames are the keys of web/traffic.js.
var layerNames = [layers]string{"values", "ba", "decided", "coin", "svss", "mwsvss", "confirms", "rows", "sync", "rb", "flow", "malformed", "headers"}

// load is what a layer put on the network.
type load struct {
	// Messages counts the packets whose purpose is this layer.
	Messages int `json:"messages"`
	// Items counts statements, letters and other records, each time that one travels.
	Items int `json:"items"`
	Bytes int `json:"bytes"`
	// Private is the share of Bytes that is private mail.
	Private int `json:"private"`
}

type loads [layers]load

func (l *loads) add(other *loads) {
	for i, o := range other {
		l[i] = load{l[i].Messages + o.Messages, l[i].Items + o.Items, l[i].Bytes + o.Bytes, l[i].Private + o.Private}
	}
}

func (l *loads) total() (sum load) {
	for _, each := range l {
		sum.Messages, sum.Bytes = sum.Messages+each.Messages, sum.Bytes+each.Bytes
	}
	return sum
}

// purpose returns the layer that a packet counts under: the fullest of those that it
// carries, or else what carries them.
func (l *loads) purpose() layer {
	fullest := layerMalformed
	for i := range layerRB {
		if l[i].Bytes > l[fullest].Bytes {
			fullest = i
		}
	}
	switch {
	case l[fullest].Items > 0:
		return fullest
	case l[layerRB].Items > 0:
		return layerRB
	}
	return layerFlow
}

// traffic gives every byte of every packet to one layer. It measures records by
// encoding them again, and so knows nothing of the format.
type traffic struct {
	committee messages.Committee
	bySender  []loads
	digests   bool // a batch's ECHO and READY carry one, which counts as RB's own

	packet wire.Packet
	bundle wire.Bundle
	scope  messages.Scope // of the last packet,
	header int            // and the size of its header

	// RB carries each bundle about n² times, and it is measured once.
	seed    maphash.Seed
	bundles map[bundleKey]*loads
}

type bundleKey struct {
	kind   messages.Kind
	part   wire.Part
	origin messages.ID
	hash   uint64
}

const rememberedBundles = 4096

func newTraffic(c messages.Committee) traffic {
	return traffic{committee: c, bySender: make([]loads, c.N), seed: maphash.MakeSeed(), bundles: map[bundleKey]*loads{}}
}

// add counts a packet, and returns it decoded, or nil if it is malformed.
func (t *traffic) add(from, to messages.ID, data []byte) *wire.Packet {
	var l loads
	p := &t.packet
	switch {
	case p.Decode(t.committee, from, to, data) != nil:
		l[layerMalformed], p = load{Items: 1, Bytes: len(data)}, nil
	case p.CatchUp != nil:
		l[layerFlow] = load{Items: 1, Bytes: len(data)}
	default:
		t.measure(&l, p, len(data))
	}
	l[l.purpose()].Messages = 1
	t.bySender[from-1].add(&l)
	return p
}

func (t *traffic) measure(l *loads, p *wire.Packet, size int) {
	if p.Scope != t.scope {
		t.scope, t.header = p.Scope, headerSize(p.Scope)
	}
	l[layerHeaders].Bytes = t.header
	records := func(to layer, items int, only wire.Packet) {
		if items == 0 {
			return
		}
		only.Scope = p.Scope
		l[to].Items += items
		for _, chunk := range only.Encode() {
			l[to].Bytes += len(chunk) - t.header
		}
	}
	records(layerFlow, len(p.Rooms)+min(int(p.Notice), 1), wire.Packet{Notice: p.Notice, Rooms: p.Rooms})
	records(layerDecided, len(p.Decided), wire.Packet{Decided: p.Decided})
	for _, only := range []wire.Packet{{Claim: p.Claim}, {Fetch: p.Fetch}, {Page: p.Page}} {
		if !only.Empty() {
			records(layerSync, 1, only)
		}
	}
	for letters := p.Private; len(letters) > 0; {
		to, run := privateLayer(letters[0]), 1
		for run < len(letters) && privateLayer(letters[run]) == to {
			run++
		}
		records(to, run, wire.Packet{Private: letters[:run]})
		l[to].Private, letters = l[to].Bytes, letters[run:]
	}
	for _, m := range p.Relays {
		digest := t.digests && p.Scope.Kind == messages.KindBatch && (m.Phase == wire.Echo || m.Phase == wire.Ready)
		if len(m.Payload) > 0 && !digest {
			l.add(t.payload(p.Scope.Kind, m))
		}
	}
	// What is left frames the relays or, without any, is a repeated notice.
	rest := layerRB
	if l[layerRB].Items = len(p.Relays); len(p.Relays) == 0 {
		rest = layerFlow
	}
	l[rest].Bytes += size - l.total().Bytes
}

// headerSize is what a second record does not add to a packet.
func headerSize(scope messages.Scope) int {
	size := func(records int) int {
		return len((&wire.Packet{Scope: scope, Decided: make([]wire.Decided, records)}).Encode()[0])
	}
	return 2*size(1) - size(2)
}

func privateLayer(m wire.Private) layer {
	switch m.Kind {
	case wire.Rows:
		return layerSVSS
	case wire.RowPoint:
		return layerConfirms
	default:
		return layerMWSVSS
	}
}

func (t *traffic) payload(kind messages.Kind, m wire.Relay) *loads {
	key := bundleKey{kind, m.Part, m.Origin, maphash.Bytes(t.seed, m.Payload)}
	if l := t.bundles[key]; l != nil {
		return l
	}
	if len(t.bundles) == rememberedBundles {
		clear(t.bundles)
	}
	l, b := new(loads), &t.bundle
	t.bundles[key] = l
	if _, err := b.Decode(t.committee, kind, m); err != nil {
		l[layerMalformed] = load{Items: 1, Bytes: len(m.Payload)}
		return l
	}
	rest := load{Items: b.Len(), Bytes: len(m.Payload)}
	statements := func(to layer, only wire.Bundle) {
		l[to].Items = only.Len()
		for _, chunk := range only.Encode(math.MaxInt32) {
			l[to].Bytes += len(chunk)
		}
		rest.Items, rest.Bytes = rest.Items-l[to].Items, rest.Bytes-l[to].Bytes
	}
	statements(layerValues, wire.Bundle{Payloads: b.Payloads})
	statements(layerAgreement, wire.Bundle{Ballots: b.Ballots, Inputs: b.Inputs})
	statements(layerCoin, wire.Bundle{CoinSets: b.CoinSets})
	statements(layerSVSS, wire.Bundle{Groups: b.Groups, Opens: b.Opens})
	statements(layerConfirms, wire.Bundle{Confirms: b.Confirms})
	statements(layerRows, wire.Bundle{Rows: b.Rows})
	l[layerMWSVSS] = rest
	return l
}
