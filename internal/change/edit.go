package change

import "github.com/shunbft/shun/internal/proofs/notes"

// Said is a word taken apart, for the lab's faults to change.
type Said struct {
	First, Era, Reported uint64
	Has                  []notes.Digest
	Approvals            [][]byte
	End                  []byte
	// Later are the steps from the era From on, and Earlier those that lead to the era To.
	From, To       uint64
	Later, Earlier []SaidStep
	Sequel         []byte
}

// SaidStep is a hand-over with its certificate.
type SaidStep struct{ Handover, Certificate []byte }

// Edit returns what a function makes of a word. One that is malformed stays as it is.
func Edit(text []byte, edit func(*Said)) []byte {
	w, err := decodeWord(text)
	if err != nil {
		return text
	}
	s := Said{w.first, w.era, w.reported, w.has, w.approvals, w.end, w.from, w.to, saidSteps(w.later), saidSteps(w.earlier), w.sequel}
	edit(&s)
	w.first, w.era, w.reported, w.has, w.approvals, w.end = s.First, s.Era, s.Reported, s.Has, s.Approvals, s.End
	w.from, w.to, w.later, w.earlier, w.sequel = s.From, s.To, rawSteps(s.Later), rawSteps(s.Earlier), s.Sequel
	return w.encode()
}

func saidSteps(raws []rawStep) (steps []SaidStep) {
	for _, raw := range raws {
		steps = append(steps, SaidStep{raw.handover, raw.certificate})
	}
	return steps
}

func rawSteps(steps []SaidStep) (raws []rawStep) {
	for _, s := range steps {
		raws = append(raws, rawStep{s.Handover, s.Certificate})
	}
	return raws
}
