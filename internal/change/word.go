package change

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/internal/proofs/notes"
)

const (
	wordVersion = 1
	// A word has at most maxSteps each way, and none further once those have stepBytes.
	maxSteps, stepBytes = 64, 128 << 10
	// MaxWord is more than the longest word, in bytes.
	MaxWord = 1 << 20
)

// word is all that a key has to say to one peer.
type word struct {
	// The sender knows the eras from first to era, and has reported for one.
	first, era, reported uint64
	has                  []notes.Digest
	// approvals and end are the sender's own signatures in its era.
	approvals [][]byte
	end       []byte
	// later are the steps from one era on, and earlier those that lead to one, the latest first.
	from, to       uint64
	later, earlier []rawStep
	// sequel is for a leaver: the certificate that has ended the era after its last.
	sequel []byte
}

func (m *Machine) wordFor(to Key) word {
	w := word{first: m.base.Era, era: m.Latest(), reported: m.reported, has: m.has()}
	p, last := m.peer(to), m.lastEra[to]
	if m.isMember(to) && cmp.Or(p.era, w.era) == w.era {
		for i, a := range m.approvals {
			if a.released {
				w.approvals = append(w.approvals, m.sign(&m.approvals[i]).Text())
			}
		}
		if m.end != nil {
			w.end = m.end.handover.Text()
		}
	}
	// A key gets no hand-over before one names it, and none after the one that ends its last era.
	if last == 0 || p.era < m.base.Era {
		return w
	}
	known := m.steps[:min(last+1, w.era)-m.base.Era]
	if at := p.era - m.base.Era; at < uint64(len(known)) {
		w.from, w.later = p.era, some(known[at:])
	}
	if at := p.first - m.base.Era; p.first > m.base.Era && at <= uint64(len(known)) {
		backward := slices.Clone(known[:at])
		slices.Reverse(backward)
		w.to, w.earlier = p.first, some(backward)
	}
	if len(known) < len(m.steps) && p.era == last+1 {
		w.sequel = m.steps[len(known)].certificate
	}
	return w
}

func some(steps []step) (raws []rawStep) {
	for size := 0; len(raws) < min(len(steps), maxSteps) && size < stepBytes; {
		raw := steps[len(raws)].raw()
		raws, size = append(raws, raw), size+len(raw.handover)+len(raw.certificate)
	}
	return raws
}

// Word returns the answer to a peer whose word has just been heard.
func (m *Machine) Word(to Key) []byte { return m.wordFor(to).encode() }

// Call is a word to send.
type Call struct {
	To   clusterfile.Entry
	Word []byte
}

// Calls returns those that are due. One that has the same word as the last to that peer only asks
// for news, or repeats one that failed, and so can wait.
func (m *Machine) Calls() (calls []Call) {
	// A newcomer waits to be called, since members know it only once they have approved.
	silent := m.lastEra[m.self] == 0 || m.left ||
		m.given.file.Era == 1 && len(m.steps) == 0 && len(m.approvals) == 0 && m.end == nil
	for _, e := range m.Contacts() {
		p := m.peer(e.Key)
		if silent && !p.doubted {
			continue
		}
		w := m.wordFor(e.Key)
		if text := w.encode(); p.doubted || !bytes.Equal(text, p.delivered) || len(w.later)+len(w.earlier) > 0 || m.awaits(e.Key) {
			calls = append(calls, Call{e, text})
		}
	}
	return calls
}

// awaits reports whether this member needs news that a peer would not bring by itself. Peers that are
// two changes further call it no more, and one that has reported may yet have the next certificate.
func (m *Machine) awaits(key Key) bool {
	if m.leaves() {
		return m.isMember(key)
	}
	return m.Role() == Joining || m.base.Era > 1 || m.given.file.Era > m.Latest() || slices.ContainsFunc(m.approvals, func(a approval) bool {
		_, named := a.file.Signers().Find(key)
		return named && !a.released
	})
}

// Delivered says that a peer has answered a word.
func (m *Machine) Delivered(to Key, word []byte) {
	p := m.peer(to)
	p.delivered, p.doubted = word, false
}

// Doubt has a peer called until it has answered once.
func (m *Machine) Doubt(key Key) { m.peer(key).doubted = true }

// ErrStranger is for a word from a key that the machine does not know.
var ErrStranger = errors.New("the key is no member's, and is in no file that this member has approved")

// Hear takes a peer's word. Any error but [ErrStranger] proves that the peer is faulty, or has a
// cluster file of another log. What was sound in the word before the error stands.
func (m *Machine) Hear(from Key, text []byte) error {
	if from == m.self || !m.Knows(from) {
		return ErrStranger
	}
	w, err := decodeWord(text)
	if err != nil {
		return err
	}
	defer m.settle()
	p := m.peer(from)
	p.first, p.era, p.has, p.reported = w.first, w.era, w.has, max(p.reported, w.reported)
	if err := cmp.Or(m.hearLater(w.from, w.later), m.hearEarlier(w.to, w.earlier), m.hearSequel(w.sequel)); err != nil {
		return err
	}
	if w.era != m.Latest() || !m.isMember(from) {
		return nil
	}
	return cmp.Or(m.hearApprovals(from, w.approvals), m.hearEnd(from, w.end))
}

// HearStranger takes only the hand-overs in a word, which prove themselves, and answers only with the eras
// that are known. A member that has missed a change may have no peer left whose key it knows.
func (m *Machine) HearStranger(text []byte) (answer []byte, err error) {
	w, err := decodeWord(text)
	if err == nil {
		err = m.hearLater(w.from, w.later)
	}
	return word{first: m.base.Era, era: m.Latest()}.encode(), err
}

func (w word) encode() []byte {
	data := []byte{wordVersion}
	for _, n := range []uint64{w.first, w.era, w.reported, w.from, w.to, uint64(len(w.has))} {
		data = codec.AppendUint(data, n)
	}
	for _, digest := range w.has {
		data = codec.AppendBytes(data, digest[:])
	}
	data = codec.AppendUint(data, uint64(len(w.approvals)))
	for _, text := range w.approvals {
		data = codec.AppendBytes(data, text)
	}
	data = appendSteps(appendSteps(codec.AppendBytes(data, w.end), w.later), w.earlier)
	return codec.AppendBytes(data, w.sequel)
}

func decodeWord(data []byte) (w word, err error) {
	r := codec.NewReader(data)
	r.Within("the version", wordVersion, wordVersion)
	w.first, w.era, w.reported, w.from, w.to = r.Uint(), r.Uint(), r.Uint(), r.Uint(), r.Uint()
	for range r.Within("the count of files", 0, MaxApprovals+1) {
		var digest notes.Digest
		if copy(digest[:], r.Bytes("a digest", len(digest))) != len(digest) {
			r.Failf("a digest is too short")
		}
		w.has = append(w.has, digest)
	}
	for range r.Within("the count of approvals", 0, MaxApprovals) {
		w.approvals = append(w.approvals, r.Bytes("an approval", notes.MaxNote))
	}
	w.end = r.Bytes("a hand-over", notes.MaxNote)
	w.later, w.earlier = readSteps(&r, maxSteps), readSteps(&r, maxSteps)
	if w.sequel = r.Bytes("a certificate", notes.MaxCertificate); r.More() {
		r.Failf("it is too long")
	}
	if r.Err() != nil {
		return word{}, fmt.Errorf("bad word: %w", r.Err())
	}
	return w, nil
}

func appendSteps(data []byte, steps []rawStep) []byte {
	data = codec.AppendUint(data, uint64(len(steps)))
	for _, s := range steps {
		data = codec.AppendBytes(codec.AppendBytes(data, s.handover), s.certificate)
	}
	return data
}

func readSteps(r *codec.Reader, most uint64) (steps []rawStep) {
	for range r.Within("the count of hand-overs", 0, most) {
		steps = append(steps, rawStep{r.Bytes("a hand-over", notes.MaxNote), r.Bytes("a certificate", notes.MaxCertificate)})
	}
	return steps
}
