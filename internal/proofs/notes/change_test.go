package notes_test

import (
	"bytes"
	"crypto/sha256"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/proofs/prooftest"
	"github.com/shunbft/shun/messages"
)

var (
	four     = prooftest.NewCluster("first", 1, 2, 3, 4)
	nextFile = []byte("any file\n\nwith empty lines\n")
)

func TestSlotsAreByRisingID(t *testing.T) {
	for slot, id := range map[messages.ID]messages.ID{1: 1, 4: 9, 7: 255} {
		got, ok := seven.Slot(id)
		require.True(t, ok)
		require.Equal(t, slot, got)
		require.Equal(t, id, seven.ID(slot))
	}
	require.Zero(t, seven.ID(0)+seven.ID(8))
	require.Equal(t, []messages.ID{2, 0, 4, 7}, seven.Next("b", 2, 4, 9, 255).Inherits(seven.Committee))
}

// certificate has any signatures, and so may be none.
func certificate(approval notes.SignedApproval, file []byte) []byte {
	return slices.Concat([]byte("shun certificate 1\n"), approval.Text(), []byte("\n"), file)
}

func TestACertificateTakesAQuorumOfThisEraForThisFile(t *testing.T) {
	approval := four.Approval(sha256.Sum256(nextFile))
	value, err := four.Certify(prooftest.Sign(four, approval, 1, 2, 3, 4), nextFile)
	require.NoError(t, err)
	require.Equal(t, certificate(prooftest.Sign(four, approval, 1, 2, 3), nextFile), value)
	file, err := four.OpenCertificate(value)
	require.NoError(t, err)
	require.Equal(t, nextFile, file)

	_, err = four.Certify(prooftest.Sign(four, approval, 1, 4), nextFile)
	require.ErrorContains(t, err, "takes 3 signatures, not 2")

	two, stranger := prooftest.Sign(four, approval, 1, 2), prooftest.Sign(prooftest.NewCluster("other", 3), approval, 3)
	twice, unordered := two, prooftest.Sign(four, approval, 1, 2, 3)
	twice.Signatures = slices.Concat(two.Signatures, two.Signatures[1:])
	slices.Reverse(unordered.Signatures)
	for name, value := range map[string][]byte{
		"one member twice": certificate(twice, nextFile),
		"a stranger":       certificate(two.With(stranger.Signatures...), nextFile),
		"out of order":     certificate(unordered, nextFile),
		"another file":     append(slices.Clone(value), '\n'),
		"nothing":          nil,
	} {
		require.False(t, four.IsCertificate(value), name)
	}

	same := four.Next("first", 1, 2, 3, 4)
	require.False(t, same.IsCertificate(value), "the same keys, an era later")
	_, err = same.ApprovalBy(1, two.Text())
	require.ErrorContains(t, err, "it would end era 1, and this is era 2")
	one, err := four.ApprovalBy(2, two.Text())
	require.NoError(t, err)
	require.Equal(t, prooftest.Sign(four, approval, 2), one)
}

func TestACertificatesFileIsBounded(t *testing.T) {
	for size, passes := range map[int]bool{notes.MaxFile: true, notes.MaxFile + 1: false} {
		file := make([]byte, size)
		require.Equal(t, passes, four.IsCertificate(certificate(prooftest.Sign(four, four.Approval(sha256.Sum256(file)), 1, 2, 3), file)))
	}
	require.LessOrEqual(t, notes.MaxCertificate, messages.MaxPayload)
}

// Logs end by these bytes, and members store them.
func TestTheTextsOfAChangeStayTheSame(t *testing.T) {
	h := prooftest.NewLog(four).Grow(2).Change(four.Next("b", 1, 9))
	require.Equal(t, "d4227c170e521c7a4448227f927b87979a11bc41eea44bc817b89a3c43bd98fc", notes.Digest(sha256.Sum256(four.Certificate(nextFile))).String())
	require.Equal(t, "2f1f7274923d7cd5ef0bd7cc742013e001544f1d0a3f11970987454497f227d3", notes.Digest(sha256.Sum256(h.Text())).String())
}

func TestNoChangedCertificateOrHandoverPasses(t *testing.T) {
	two := prooftest.NewCluster("two", 1, 2)
	flipped := func(text []byte, i int) []byte {
		text = slices.Clone(text)
		text[i] ^= 1
		return text
	}
	value := two.Certificate(nextFile)
	for i := range value {
		require.False(t, two.IsCertificate(flipped(value, i)), i)
		require.False(t, two.IsCertificate(value[:i]), i)
	}
	text := prooftest.NewLog(two).Grow(2).Change(two.Next("b", 1)).Text()
	for i := range text {
		_, err := two.OpenHandover(flipped(text, i))
		require.Error(t, err, i)
	}
}

func TestEachKindOfStatementBeginsInItsOwnWay(t *testing.T) {
	l := prooftest.NewLog(four).Grow(2)
	var words []string
	for _, text := range [][]byte{
		l.At(1).Text(), prooftest.Sign(four, notes.State{Log: four.Log()}, 1).Text(),
		prooftest.Sign(four, four.Approval(notes.Digest{}), 1).Text(), l.Change(four.Next("b", 1)).Text(),
	} {
		word, _, _ := strings.Cut(string(text), "/")
		words = append(words, word)
		opens := 0
		for _, err := range []error{
			second(four.HeadBy(1, text)), second(four.StateBy(1, text)), second(four.ApprovalBy(1, text)), second(four.HandoverBy(1, text)),
		} {
			if err == nil {
				opens++
			}
		}
		require.Equal(t, 1, opens, word)
	}
	require.Equal(t, []string{"shun", "shun-state", "shun-approval", "shun-handover"}, words)
}

func second[T any](_ T, err error) error { return err }

func TestAHandoverTakesTPlusOneEqualSignaturesOfTheEraThatEnds(t *testing.T) {
	next := four.Next("b", 1, 2, 5, 200)
	h := prooftest.NewLog(four).Grow(2).Change(next).Statement
	got, err := four.OpenHandover(prooftest.Sign(four, h, 2, 3, 4).Text())
	require.NoError(t, err)
	require.Equal(t, prooftest.Sign(four, h, 2, 3), got)

	require.ErrorContains(t, second(four.OpenHandover(prooftest.Sign(four, h, 4).Text())), "too few members have signed it: 1, and it takes 2")
	require.ErrorContains(t, second(four.OpenHandover(prooftest.Sign(next, h, 1, 2, 5).Text())), "too few members have signed it: 0")
	other := h
	other.Cut = []uint64{0, 0, 0, 1}
	require.False(t, h.Equal(other))
	mixed := prooftest.Sign(four, h, 1).With(prooftest.Sign(four, other, 2).Signatures...)
	require.ErrorContains(t, second(four.OpenHandover(mixed.Text())), "the signature of member 2 is false")

	for cause, change := range map[string]func(*notes.Handover){
		"it is of another committee": func(h *notes.Handover) { h.Next.Previous[0]++ },
		"it ends era 2, not era 1":   func(h *notes.Handover) { h.Era, h.Next.Era = 2, 3 },
		"it must have a root":        func(h *notes.Handover) { h.Start = 0 },
		"it is not a hand-over":      func(h *notes.Handover) { h.Certificates = []messages.Index{h.Last + 1} },
	} {
		changed := h
		change(&changed)
		require.ErrorContains(t, second(four.OpenHandover(prooftest.Sign(four, changed, 1, 2).Text())), cause)
	}
}

func TestTheLargestHandoverFitsANote(t *testing.T) {
	var ids []messages.ID
	for id := range messages.MaxProcesses {
		ids = append(ids, messages.ID(notes.MaxID-messages.MaxProcesses+1+id))
	}
	c := prooftest.NewCluster("a", ids...)
	h := prooftest.NewLog(c).Change(c.Next("b", ids...)).Statement
	h.Last, h.State.Index, h.Cut = 1<<47, 1<<47, slices.Repeat([]uint64{1 << 63}, len(ids))
	h.Certificates = slices.Repeat([]messages.Index{h.Last}, 8*len(ids)) // an epoch has at most 8 batches of each
	require.NoError(t, second(c.OpenHandover(prooftest.Sign(c, h, ids...).Text())))
}

func threeChanges() (notes.Chain, *prooftest.Log) {
	l, chain := prooftest.NewLog(four), notes.Chain{First: four.Committee}
	for i, ids := range [][]messages.ID{{1, 2, 3, 4}, {7}, {7, 8, 9, 10, 11, 12, 255}} {
		chain.Handovers = append(chain.Handovers, l.Grow(10*i+9).Change(l.Next(strings.Repeat("k", i), ids...)))
	}
	return chain, l
}

func TestAChainIsFollowedLinkByLink(t *testing.T) {
	chain, l := threeChanges()
	read, err := notes.ParseChain(chain.Text())
	require.NoError(t, err)
	require.Equal(t, chain, read)
	require.Equal(t, l.Committee, read.Last())
	for index := range messages.Index(40) {
		require.Equal(t, index == 10 || index == 20 || index == 30, read.IsCertificate(index), index)
	}
	for _, c := range chain.Committees() {
		require.True(t, read.Has(c))
		later, err := notes.Chain{First: c}.Follow(chain.Text())
		require.NoError(t, err)
		require.Equal(t, l.Committee, later.Last())
		require.Equal(t, c.Era == 1, later.Has(four.Committee))
	}
	require.False(t, read.Has(four.Next("other", 1, 2, 3, 4).Committee))

	chain.Handovers = slices.Delete(chain.Handovers, 1, 2)
	require.ErrorContains(t, second(notes.ParseChain(chain.Text())), "it ends era 3, not era 2")
	require.ErrorContains(t, second(read.Follow(make([]byte, notes.MaxChain+1))), "more than")
}

func TestAPinIsPartOfTheCommittee(t *testing.T) {
	head := prooftest.NewLog(four).Grow(3).At(3).Statement
	for _, pin := range []notes.Pin{{Head: head, First: 4, Chain: notes.Digest{1}}, {Head: head, State: notes.State{Log: head.Log, Index: 3, Length: 9}}} {
		c := seven.Committee
		c.Recovers = pin
		read, err := notes.ParseCommittee(c.Text())
		require.NoError(t, err)
		require.Equal(t, c, read)
		require.NotEqual(t, seven.Log(), c.Log())
	}
	require.Error(t, second(notes.ParsePin(notes.Pin{Head: head, State: notes.State{Index: 4}}.String())))
	require.Error(t, second(notes.ParsePin(notes.Pin{Head: head, First: 5}.String())))
}

// What opens must be what was signed.
func FuzzChange(f *testing.F) {
	chain, _ := threeChanges()
	approval := four.Approval(sha256.Sum256(nextFile))
	for _, seed := range [][]byte{chain.Text(), chain.Handovers[0].Text(), four.Certificate(nextFile), prooftest.Sign(four, approval, 1).Text()} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if four.IsCertificate(data) {
			require.True(t, bytes.Equal(four.Certificate(nextFile), data))
		}
		if a, err := four.ApprovalBy(1, data); err == nil {
			require.Equal(t, approval, a.Statement)
		}
		if h, err := four.HandoverBy(1, data); err == nil {
			require.True(t, chain.Handovers[0].Statement.Equal(h.Statement))
		}
		if read, err := notes.ParseChain(data); err == nil && read.Has(four.Committee) {
			require.True(t, chain.Has(read.Last()))
		}
		if pin, err := notes.ParsePin(string(data)); err == nil {
			require.Equal(t, string(data), pin.String())
		}
	})
}

func TestAStoredChainIsTheOneThatWasChecked(t *testing.T) {
	l := prooftest.NewLog(four)
	l.Grow(2).Change(four.Next("b", 1, 9, 70, 255))
	l.Change(l.Next("c", 9))
	checked, err := notes.ParseChain(l.Chain.Text())
	require.NoError(t, err)
	stored, err := notes.StoredChain(l.Chain.Text())
	require.NoError(t, err)
	require.Equal(t, checked, stored)
}
