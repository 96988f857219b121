package sim

import (
	"fmt"
	"slices"

	"github.com/shunbft/shun/internal/change"
	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/workload"
	"github.com/shunbft/shun/messages"
)

// lies is what a faulty member does in a change, beside what its [Behaviour] does in each log. Each hook is optional.
type lies struct {
	dead bool
	// say returns the word to send, or nil for none. hear is shown each that comes.
	say  func(to *member, word []byte) []byte
	hear func(from *member, word []byte)
	// certify is shown the member's own certificate, and reports whether to append it.
	certify func(certificate []byte) bool
	// serve is given the checkpoint, which is zero if the member has none.
	serve  func(messages.Checkpoint) (messages.Checkpoint, bool)
	opened func(*node)
}

// changeFaults are honest within each era.
var changeFaults = []Fault{
	changeFault("withholder"), changeFault("forger"), changeFault("bad-certificate"),
	changeFault("bad-handover"), changeFault("bad-report"), changeFault("old-approval"),
}

func changeFault(name string) Fault {
	return Fault{Name: name, New: func(*Puppet) Behaviour { return Behaviour{} }}
}

func liesOf(m *member) lies {
	f := &forgery{member: m, left: 40}
	switch m.fault.Name {
	case "silent":
		return lies{dead: true}
	case "crash", "deserter":
		f.left = m.rand.IntN(1 << m.rand.IntN(7))
		return lies{say: f.editing(func(*member, *change.Said) {}, true), serve: serveNothing}
	case "garbage":
		return lies{say: f.damage}
	case "bad-checkpoint", "bad-supply":
		return lies{serve: f.falseCheckpoint}
	case "withholder":
		return f.withhold()
	case "forger":
		return lies{say: f.editing(f.forgeSignatures, false), hear: f.collect}
	case "bad-certificate":
		return lies{hear: f.collect, opened: f.appendFalse, certify: f.appendVariants}
	case "bad-handover":
		return lies{say: f.editing(f.forgeHandover, false), hear: f.collect, certify: f.keep, serve: f.falseCheckpoint}
	case "bad-report":
		return lies{say: f.editing(f.boast, false), serve: serveNothing}
	case "old-approval", "replay":
		return f.replay()
	}
	return lies{}
}

// forgery is a faulty member with what it has heard. It has the keys of all faulty members, and of no other.
type forgery struct {
	*member
	// left counts down its lies, since each can bring an answer.
	left        int
	approvals   []notes.SignedApproval // of others, each with one signature
	certificate []byte                 // the latest true one
}

func (f *forgery) present() *era { return f.world.eras[f.rules.Latest()-1] }

// editing changes the member's words. After the last lie it tells the truth, or else falls silent.
func (f *forgery) editing(edit func(to *member, s *change.Said), silent bool) func(*member, []byte) []byte {
	silent = silent || f.rand.IntN(2) == 0
	return func(to *member, word []byte) []byte {
		if f.left--; f.left >= 0 {
			return change.Edit(word, func(s *change.Said) { edit(to, s) })
		} else if silent {
			return nil
		}
		return word
	}
}

func (f *forgery) damage(_ *member, word []byte) []byte {
	if f.left--; f.left < 0 {
		return nil
	}
	return f.damaged(word)[:len(word)-f.rand.IntN(2)*f.rand.IntN(len(word))]
}

func (f *forgery) damaged(data []byte) []byte {
	if data = slices.Clone(data); len(data) > 0 {
		data[f.rand.IntN(len(data))] ^= 1 << f.rand.IntN(7)
	}
	return data
}

func serveNothing(c messages.Checkpoint) (messages.Checkpoint, bool) { return c, false }

func (f *forgery) falseCheckpoint(c messages.Checkpoint) (messages.Checkpoint, bool) {
	if f.rand.IntN(2) == 0 && len(c.Keys) > 0 {
		c.Keys = f.damaged(c.Keys)
	} else {
		c.Index++
		c.Snapshot = appendEntry(slices.Clone(c.Snapshot), messages.Entry{Index: c.Index, Origin: 1, Value: []byte("forged")})
	}
	return c, true
}

// withhold shows its signatures and hand-overs to one member at most, and appends its certificate late or never.
func (f *forgery) withhold() lies {
	favourite := messages.ID(f.rand.IntN(2) * (1 + f.rand.IntN(f.world.Committee.N)))
	return lies{
		say: f.editing(func(to *member, s *change.Said) {
			if to.entry.ID != favourite {
				s.Approvals, s.End, s.Later, s.Earlier, s.Sequel, s.Reported = nil, nil, nil, nil, nil, 0
			}
		}, true),
		certify: func(certificate []byte) bool {
			if n := f.node; f.rand.IntN(2) == 0 {
				f.sometime(2, func() { appendFirst(n, certificate) })
			}
			return false
		},
		serve: serveNothing,
	}
}

func appendFirst(n *node, value []byte) {
	n.ask(messages.AppendFirst{Log: workload.LogName, Value: value}, func(messages.Reply) {})
}

func (f *forgery) keep(certificate []byte) bool {
	f.certificate = certificate
	return true
}

// collect keeps the approvals and certificates that others send.
func (f *forgery) collect(from *member, word []byte) {
	change.Edit(word, func(s *change.Said) {
		for _, step := range s.Later {
			f.certificate = step.Certificate
		}
		for _, text := range s.Approvals {
			if slices.ContainsFunc(f.approvals, func(a notes.SignedApproval) bool { return string(a.Text()) == string(text) }) {
				continue
			}
			if a, err := f.present().signers.ApprovalBy(from.entry.ID, text); err == nil {
				if f.approvals = append(f.approvals, a); f.lies.opened != nil && f.node != nil && f.node.open {
					f.lies.opened(f.node)
				}
			}
		}
	})
}

// signedByFaulty returns a statement with the signatures of an era's faulty members.
func signedByFaulty[S notes.Statement](e *era, statement S) notes.Signed[S] {
	signed := notes.Signed[S]{Statement: statement}
	for slot := range e.faulty.All() {
		m := e.members[slot-1]
		signed = signed.With(notes.Sign(statement, notes.Signer{ID: m.entry.ID, Key: m.key}).Signatures...)
	}
	return signed
}

// inOthersName returns the member's own signature under the id of any member of an era.
func inOthersName[S notes.Statement](f *forgery, e *era, statement S) notes.Signed[S] {
	return notes.Sign(statement, notes.Signer{ID: oneOf(f.rand, e.members...).entry.ID, Key: f.key})
}

// someFile returns one that has been proposed, or one that leaves the forger in sole charge.
func (f *forgery) someFile(e *era) clusterfile.File {
	if len(e.proposals) > 0 && f.rand.IntN(3) > 0 {
		return oneOf(f.rand, e.proposals...).file
	}
	file := e.file.Next()
	file.Members, file.Committee = []clusterfile.Entry{f.entry}, messages.CommitteeOf(1)
	return file
}

// falseCertificate has all the true signatures that it can get, but never n−t. It may make up the number.
func (f *forgery) falseCertificate(e *era, file clusterfile.File) []byte {
	signed, quorum := signedByFaulty(e, e.signers.Approval(file.Digest())), e.Committee.Quorum()
	for _, a := range f.approvals {
		if a.Statement == signed.Statement && len(signed.Signatures) < quorum-1 {
			signed = signed.With(a.Signatures...)
		}
	}
	for way := f.rand.IntN(4); way > 0 && len(signed.Signatures) < quorum; {
		more := inOthersName(f, e, signed.Statement).Signatures
		if way == 1 && len(signed.Signatures) > 0 {
			more = signed.Signatures[:1]
		} else if way == 2 && len(f.approvals) > 0 {
			if a := oneOf(f.rand, f.approvals...); a.Statement != signed.Statement { // of another file or era
				more = a.Signatures
			}
		}
		signed.Signatures = append(signed.Signatures, more...)
	}
	slices.SortStableFunc(signed.Signatures, func(a, b notes.Signature) int { return int(a.ID) - int(b.ID) })
	return fmt.Appendf(nil, "shun certificate 1\n%s\n%s", signed.Text(), file.Text())
}

func (f *forgery) appendFalse(n *node) {
	if f.left -= 8; f.left >= 0 {
		appendFirst(n, f.falseCertificate(n.era, f.someFile(n.era)))
	}
}

// appendVariants appends a true certificate only where it must not count: with a key, after another entry, or damaged.
func (f *forgery) appendVariants(certificate []byte) bool {
	items := oneOf(f.rand, []messages.Item{{Key: "key", Value: certificate}}, []messages.Item{{Value: f.damaged(certificate)}},
		[]messages.Item{{}, {Value: certificate}})
	f.node.ask(messages.AppendAll{Log: workload.LogName, Items: items}, func(messages.Reply) {})
	return false
}

func (f *forgery) forgeSignatures(_ *member, s *change.Said) {
	e := f.present()
	approval := e.signers.Approval(f.someFile(e).Digest())
	switch f.rand.IntN(5) {
	case 0:
		s.Approvals = append(s.Approvals, inOthersName(f, e, approval).Text())
	case 1:
		s.Approvals = append(s.Approvals, f.damaged(signedByFaulty(e, approval).Text()))
	case 2: // others' as its own
		for _, a := range f.approvals[max(len(f.approvals)-2, 0):] {
			s.Approvals = append(s.Approvals, a.Text())
		}
	case 3:
		s.End = inOthersName(f, e, f.falseHandover(e, f.someFile(e))).Text()
	default:
		s.Approvals, s.End = append(s.Approvals, signedByFaulty(e, approval).Text()), f.damaged(s.End)
	}
}

// falseHandover ends an era one entry late, or before its log has ended.
func (f *forgery) falseHandover(e *era, file clusterfile.File) notes.Handover {
	h, known := f.rules.Handover(e.number)
	if !known {
		h = notes.Handover{Log: e.signers.Log(), Era: e.number, Last: f.next, Cut: make([]uint64, e.Committee.N)}
	}
	h.Last, h.File, h.Next = h.Last+1, file.Digest(), file.Signers()
	h.State.Log, h.State.Index = h.Log, h.Last
	return h
}

func (f *forgery) forgeHandover(_ *member, s *change.Said) {
	e := f.present()
	if len(s.Later) > 0 {
		e, f.certificate = f.world.eras[s.From-1], s.Later[0].Certificate
	}
	file, certificate := f.someFile(e), f.certificate
	if p := e.proposalOf(certificate); p != nil {
		file = p.file
	} else {
		certificate = f.falseCertificate(e, file)
	}
	signed := signedByFaulty(e, f.falseHandover(e, file))
	switch f.rand.IntN(4) {
	case 0:
		s.End, s.Sequel = signed.Text(), certificate
		return
	case 1:
		signed.Signatures = append(signed.Signatures, inOthersName(f, e, signed.Statement).Signatures...)
	}
	s.From, s.Later = e.number, []change.SaidStep{{Handover: signed.Text(), Certificate: certificate}}
}

// boast claims to have every file, and to have reported. Now and then it also claims other eras.
func (f *forgery) boast(_ *member, s *change.Said) {
	s.Reported, s.Has = s.Era+uint64(f.rand.IntN(3)), nil
	for _, p := range f.present().proposals {
		s.Has = append(s.Has, p.digest)
	}
	if f.rand.IntN(4) == 0 {
		s.First, s.Era = oneOf(f.rand, 0, 1, s.Era, s.Era+1, 1<<63), oneOf(f.rand, 0, 1, s.Era-1, s.Era+1, 1<<63)
	}
}

// replay sends the approvals, signatures and certificates of one era again in the next.
func (f *forgery) replay() lies {
	var own [][]byte
	var ends []byte
	return lies{
		hear: func(_ *member, word []byte) {
			change.Edit(word, func(s *change.Said) {
				if len(s.Later) > 0 {
					f.certificate = s.Later[0].Certificate
				}
			})
		},
		certify: f.keep,
		opened: func(n *node) {
			if f.certificate != nil {
				appendFirst(n, f.certificate)
			}
		},
		say: func(_ *member, word []byte) []byte {
			return change.Edit(word, func(s *change.Said) {
				if s.Era == f.since {
					if len(s.Approvals) > 0 {
						own = s.Approvals
					}
					if len(s.End) > 0 {
						ends = s.End
					}
				} else if f.left--; f.left >= 0 && f.rand.IntN(2) == 0 {
					s.Approvals, s.End, s.Sequel = oneOf(f.rand, own, s.Approvals), ends, oneOf(f.rand, nil, f.certificate)
				}
			})
		},
	}
}
