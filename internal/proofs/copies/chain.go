package copies

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/shunbft/shun/internal/proofs/files"
	"github.com/shunbft/shun/internal/proofs/notes"
)

func readFirst(in files.Reader) (notes.Committee, error) {
	text, err := read(in, firstFile, notes.MaxNote)
	if err != nil {
		return notes.Committee{}, err
	}
	c, err := notes.ParseCommittee(text)
	if err != nil || c.Era != 1 {
		return notes.Committee{}, fmt.Errorf("%s is not a first committee, or is of a later version", firstFile)
	}
	return c, nil
}

// readChain returns the committees that a copy of a log has.
func readChain(in files.Reader, log notes.Digest) (chain notes.Chain, err error) {
	if chain.First, err = readFirst(in); err != nil {
		return chain, err
	}
	if chain.First.Log() != log {
		return chain, fmt.Errorf("%s is not the committee of this cluster file, but of another cluster", firstFile)
	}
	for {
		name := handoverFile(chain.Last().Era)
		text, err := read(in, name, notes.MaxNote)
		if errors.Is(err, fs.ErrNotExist) {
			return chain, nil
		} else if err != nil {
			return chain, err
		}
		if chain, err = chain.With(text); err != nil {
			return chain, fmt.Errorf("%s: %w", name, err)
		}
		if !bytes.Equal(chain.Handovers[len(chain.Handovers)-1].Text(), text) {
			return chain, fmt.Errorf("%s has more than a hand-over and t+1 signatures, in order", name)
		}
	}
}

// since returns the committees of a chain from that of a verifier's file on. The keys of earlier
// ones may have leaked since they retired, which is why one gives a verifier a recent file.
func since(chain notes.Chain, trust notes.Trust) (notes.Trust, error) {
	file := trust[0]
	if last := chain.Last().Era; last < file.Era {
		return nil, fmt.Errorf("it has come only to era %d, and the cluster file is of era %d", last, file.Era)
	} else if !chain.Has(file) {
		return nil, fmt.Errorf("its committee of era %d is not that of the cluster file", file.Era)
	}
	return chain.Committees()[file.Era-1:], nil
}

// always is in place of [since] for the writer, whose copy may be older than its cluster file.
func always(chain notes.Chain, _ notes.Trust) (notes.Trust, error) { return chain.Committees(), nil }

// agreedIn returns the latest era in which t+1 members have signed a note, or zero. A verifier with a
// recent file counts no earlier one.
func agreedIn(chain notes.Chain, state notes.SignedState) uint64 {
	text := state.Text()
	for _, c := range slices.Backward(chain.Committees()) {
		if _, agreed, _ := (notes.Trust{c}).OpenState(text); agreed {
			return c.Era
		}
	}
	return 0
}

// fetchChain takes the source's later hand-overs. It is called once a note has come, so that
// they reach as far as its signers.
func (u *update) fetchChain(ctx context.Context) error {
	text, err := u.from.Handovers(ctx)
	if err != nil {
		return err
	}
	if u.Chain.First.Era == 1 {
		u.Chain, err = u.Chain.Follow(text)
	} else if u.Chain, err = notes.ParseChain(text); err == nil && u.Chain.First.Era != 1 {
		err = errors.New("its hand-overs do not begin with era 1")
	}
	if err == nil {
		u.trust, err = since(u.Chain, u.trust)
	}
	if err != nil {
		return fmt.Errorf("from the source: %w", err)
	}
	return nil
}

// storeChain writes the hand-overs that the copy lacks, in order, each whole or not at all.
func (u *update) storeChain() error {
	for _, h := range u.Chain.Handovers[u.stored:] {
		if err := errors.Join(u.to.MkdirAll("handovers"), u.to.SyncDir(".")); err != nil {
			return err
		}
		if err := files.Replace(u.to, handoverFile(h.Statement.Era), h.Text()); err != nil {
			return err
		}
	}
	if u.stored > 0 { // The last writer may have been killed just before it synced these.
		return u.to.SyncDir("handovers")
	}
	return nil
}
