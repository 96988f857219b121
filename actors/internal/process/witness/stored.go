package witness

import (
	"cmp"
	"fmt"
	"math"

	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/internal/keys"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Track is a share of a journal that has its own count of commits, and its own records of them.
// A journal may store logs apart, and a commit of one share must not cause one of the other.
type Track int

// The tracks, in the order of [wire.Marks].
const (
	Main Track = iota
	Logs
)

// TrackOf returns the track of a journal's key.
func TrackOf(key string) Track {
	if keys.OfLog(key) {
		return Logs
	}
	return Main
}

const version = 1

const (
	keyVerdict = keys.Witness + "v"
	logPrefix  = keys.Archive + "\x00"
)

var (
	keyHead  = [...]string{Main: keys.Witness + "h", Logs: logPrefix + keys.Witness + "h"}
	keyLives = [...]string{Main: keys.Witness + "l", Logs: logPrefix + keys.Witness + "l"}
)

// Commit counts a commit of a track, and puts the records that must be stored with it.
func (w *Witness) Commit(track Track, put func(key string, data []byte)) {
	h := &w.tracks[track]
	if h.add(w.life) {
		lives := codec.AppendUint([]byte{version}, h.unlisted)
		for _, m := range h.past {
			lives = appendMark(lives, m)
		}
		put(keyLives[track], lives)
	}
	head := appendMark(append(make([]byte, 0, 32*w.committee.N), version), h.last)
	for id := range w.others.All() {
		head = append(head, byte(id))
		for _, m := range w.peers[id].held {
			head = appendMark(head, m)
		}
	}
	put(keyHead[track], head)
}

// Verdict returns the record that keeps a process which has forgotten from starting again. It
// names the peers that have shown that, unless the process has found it out by other means.
func (w *Witness) Verdict() (key string, data []byte) {
	var shownBy messages.Set
	if w.Forgotten() {
		shownBy = w.disputing
	}
	return keyVerdict, codec.AppendUint([]byte{version}, shownBy)
}

// Cause returns the error to stop with, once [Witness.Forgotten] holds.
func (w *Witness) Cause() error { return forgotten(w.disputing) }

func forgotten(shownBy messages.Set) error {
	const causes = "the journal is an older copy, is blank, has lost its end, or has been run twice"
	if shownBy == 0 {
		return fmt.Errorf("%w, as an earlier run found: %s", messages.ErrForgotten, causes)
	}
	return fmt.Errorf("%w, as members %v have shown: %s", messages.ErrForgotten, shownBy, causes)
}

// Load reads a journal's records, of which an older program's journal has none. If they hold a
// verdict, it returns that.
func (w *Witness) Load(get func(key string) ([]byte, error)) error {
	var verdict error
	err := read(get, keyVerdict, func(r *codec.Reader) { verdict = forgotten(messages.Set(r.Uint())) })
	if err = cmp.Or(err, verdict); err != nil {
		return err
	}
	for track := range w.tracks {
		h := &w.tracks[track]
		if err := read(get, keyLives[track], h.readLives); err != nil {
			return err
		}
		if err := read(get, keyHead[track], func(r *codec.Reader) { h.last = readMark(r); w.readHeld(r) }); err != nil {
			return err
		}
		for id := range w.others.All() {
			w.peers[id].base[track] = h.last
		}
	}
	return nil
}

func read(get func(string) ([]byte, error), key string, fields func(*codec.Reader)) error {
	data, err := get(key)
	if err != nil || data == nil {
		return err
	}
	r := codec.NewReader(data)
	if v := r.Byte(); v != version {
		r.Failf("its format is %d, and this program reads up to %d", v, version)
	}
	if fields(&r); r.More() {
		r.Failf("it is too long")
	}
	if r.Err() != nil {
		return fmt.Errorf("reading the record %q: %w", key, r.Err())
	}
	return nil
}

func (h *history) readLives(r *codec.Reader) {
	h.unlisted = r.Uint()
	for before := h.unlisted; r.More(); {
		m := readMark(r)
		if m.Count <= before {
			r.Failf("its lives are out of order")
		}
		h.past, before = append(h.past, m), m.Count
	}
}

// readHeld keeps the later of what the two tracks have stored. A held mark's count never falls.
func (w *Witness) readHeld(r *codec.Reader) {
	for r.More() {
		held := &w.peers[r.Within("process", 1, messages.MaxProcesses)].held
		for track := range held {
			if m := readMark(r); m.Count > held[track].Count {
				held[track] = m
			}
		}
	}
}

func appendMark(data []byte, m wire.Mark) []byte {
	if data = codec.AppendUint(data, m.Count); m.Count > 0 {
		data = codec.AppendFixed(data, uint64(m.Life))
	}
	return data
}

func readMark(r *codec.Reader) (m wire.Mark) {
	if m.Count = r.Within("commit", 0, math.MaxInt64); m.Count > 0 {
		m.Life = wire.Life(r.Fixed())
	}
	return m
}
