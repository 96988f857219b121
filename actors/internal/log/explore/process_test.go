package explore

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/shunbft/shun/actors/internal/log/catchup"
	"github.com/shunbft/shun/actors/internal/log/ledger"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Whichever process acts is number 1, and its honest peers are 2 and 3.
const self, faulty messages.ID = 1, 4

// far is an epoch past the end of every log here.
const far wire.Epoch = 100

// profile is a process's settings, and how its replica behaves. Each epoch has one entry and one
// piece, so an epoch's number is also its index and its count of pieces. A checkpoint has two chunks.
type profile struct {
	keep, spacing uint64
	// stops, unless zero, is the first snapshot that its replica does not give at once.
	stops wire.Epoch
	// late has its replica give any other snapshot at any time, or never.
	late bool
	// odd makes its snapshots differ from the others', and forged its entries.
	odd, forged bool
	// toggles lets it restart, once, with a Keep of 1 in place of 0, or the reverse.
	toggles bool

	version   messages.LogVersion // 2 unless given
	n         int                 // 4 unless given
	pageItems int                 // 2 unless given
}

// process is a ledger and its tracker, and their storage and host.
type process struct {
	*catchup.Tracker
	profile
	ledger  *ledger.Ledger
	store   map[string][]byte
	written bool
	sent    []mail
	skips   int
}

type mail struct {
	to messages.ID
	wire.Packet
}

// open starts process 1 on a store.
func open(pr profile, store map[string][]byte) *process {
	p := &process{profile: pr, store: store}
	p.ledger = ledger.Open(ledger.Config{
		Committee: p.committee(), Storage: p, Limits: probe.Limits{Claimed: 4, PagePieces: cmp.Or(pr.pageItems, 2)},
		Settings: messages.LogConfig{Keep: pr.keep, CheckpointEntries: pr.spacing, Snapshots: true, Version: cmp.Or(pr.version, 2)},
	})
	return p.as(self)
}

func blank(pr profile) *process { return open(pr, map[string][]byte{}) }

// as gives a process an id, and a tracker that has heard nothing.
func (p *process) as(id messages.ID) *process {
	p.Tracker, p.sent = catchup.New(catchup.Config{Committee: p.committee(), Self: id, Ledger: p.ledger, Host: p}), nil
	return p
}

func (p *process) committee() messages.Committee      { return messages.CommitteeOf(cmp.Or(p.n, 4)) }
func (p *process) Get(key string) []byte              { return p.store[key] }
func (p *process) Put(key string, data []byte)        { p.store[key], p.written = data, true }
func (p *process) Delete(key string)                  { delete(p.store, key) }
func (*process) Commits() uint64                      { return 0 } // no log here fills a commit
func (*process) Level(messages.ID) int                { return wire.Level }
func (*process) Differs(messages.ID, messages.Index)  {}
func (p *process) Send(to messages.ID, m wire.Packet) { p.sent = append(p.sent, mail{to, m}) }

func (p *process) epoch() wire.Epoch { return p.ledger.At().Epoch }

func (p *process) trimmedAt() wire.Epoch {
	_, first := p.ledger.First()
	return wire.Epoch(first)
}

func (p *process) takeSent() (sent []mail) {
	sent, p.sent = p.sent, nil
	return sent
}

// turn is the sequencer's Run, less agreement.
func (p *process) turn() {
	for moved := true; moved; {
		moved = p.commitFetched() || p.skip()
	}
	p.trim()
	p.speak()
}

func (p *process) commitFetched() bool {
	pieces := p.NextEpoch()
	if pieces == nil {
		return false
	}
	if _, err := p.ledger.CommitPieces(pieces, 0); err != nil {
		panic(err)
	}
	p.committed()
	return true
}

func (p *process) skip() bool {
	if !p.Skip() {
		return false
	}
	p.skips++
	return true
}

func (p *process) trim() {
	if p.ledger.Tend(); p.Trim() {
		p.ledger.Tend()
	}
}

func (p *process) speak() {
	p.ledger.Save()
	p.Tell()
	p.Ask()
}

// commitUpTo commits epochs as agreement gives them.
func (p *process) commitUpTo(e wire.Epoch) *process {
	for p.epoch() < e {
		cut := slices.Clone(p.ledger.At().Cut)
		cut[0]++
		p.ledger.Commit(cut, []ledger.Batch{{Origin: 1, Data: wire.AppendItem(nil, "", content(p.epoch()+1, p.forged))}}, 0)
		p.committed()
		p.ledger.Tend()
	}
	return p
}

func (p *process) committed() {
	if p.Moved(); p.epoch() < cmp.Or(p.stops, far) {
		p.snapshot(p.epoch())
	}
}

// snapshot gives one, if it is due.
func (p *process) snapshot(e wire.Epoch) {
	p.ledger.SaveSnapshot(messages.SaveSnapshot{Index: messages.Index(e), Snapshot: content(e, p.odd || p.forged)})
}

func content(e wire.Epoch, other bool) []byte {
	if other {
		return []byte{byte(e), 1}
	}
	return []byte{byte(e), 0}
}

// claim returns what the ledger's owner tells a peer, once it has heard that peer's claim, if any.
// It changes nothing in the ledger.
func (p *process) claim(heard *wire.Claim) *wire.Claim {
	if p.as(self); heard != nil {
		p.hearClaim(2, heard)
	}
	p.Tell()
	return p.takeSent()[0].Claim
}

func (p *process) hearClaim(from messages.ID, m *wire.Claim)  { p.Hear(from, &wire.Packet{Claim: m}) }
func (p *process) hearPage(from messages.ID, m *wire.LogPage) { p.Hear(from, &wire.Packet{Page: m}) }

// fetchFrom takes steps, between which some ledgers answer all that is asked of them, until the
// process has moved on or asks no more. It reports false if the questions have no end.
func (p *process) fetchFrom(step func(), answer func(messages.ID, wire.Fetch) *wire.LogPage) bool {
	from := p.epoch()
	for range 100 {
		step()
		answered := false
		for _, m := range p.takeSent() {
			if m.Fetch == nil {
				continue
			}
			if page := answer(m.to, *m.Fetch); page != nil {
				answered = true
				p.hearPage(m.to, page)
			}
		}
		if !answered || p.epoch() > from {
			return true
		}
	}
	return false
}

// promising is a claim to be far ahead, and to have promised one checkpoint, whatever its digest.
func (p *process) promising(c wire.Epoch) *wire.Claim {
	detail := &wire.Detail{Start: p.ledger.Started(), Marks: []wire.CheckpointMark{{Promised: true}}}
	return &wire.Claim{Epoch: far, Checkpoints: []wire.Epoch{c}, Detail: detail}
}

// trimmed is a claim to have trimmed there as well.
func (p *process) trimmed(c wire.Epoch) *wire.Claim {
	m := p.promising(c)
	m.FirstPiece = uint64(c)
	return m
}

// pieces returns those that it serves, with nil for each that is gone.
func (p *process) pieces() [][]byte {
	pieces := make([][]byte, p.epoch())
	for i := range pieces {
		if page := p.ledger.Page(wire.Fetch{From: uint64(i)}); !page.Gone {
			pieces[i] = page.Pieces[0]
		}
	}
	return pieces
}

// agreesWith reports whether all its pieces are those of a process that has kept all.
func (p *process) agreesWith(truth *process) bool {
	return slices.EqualFunc(p.pieces(), truth.pieces()[:p.epoch()], func(a, b []byte) bool { return a == nil || bytes.Equal(a, b) })
}
