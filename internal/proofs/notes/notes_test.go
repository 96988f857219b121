package notes_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/proofs/prooftest"
	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/messages"
)

var seven = prooftest.NewCluster("a", 1, 2, 3, 9, 64, 65, 255)

func TestACommitteesHashCoversEachTerm(t *testing.T) {
	one := notes.Committee{Era: 1, LogVersion: 2, Members: []notes.Member{{ID: 7}}}
	require.Equal(t, "shun committee 1\nera 1\nt 0\ncoin optimistic\nsharing paper\nlog_version 2\n"+
		"member 7 ed25519:AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA=\n", string(one.Text()))
	seen := map[notes.Digest]bool{}
	for _, change := range []func(){
		func() {}, func() { one.T++ }, func() { one.Coin++ }, func() { one.Sharing++ }, func() { one.LogVersion-- },
		func() { one.Members[0].ID++ }, func() { one.Members[0].Key[0]++ },
		func() { one.Era++ }, func() { one.First[0]++ }, func() { one.Previous[0]++ },
	} {
		change()
		require.False(t, seen[one.Hash()])
		seen[one.Hash()] = true
	}
}

func TestAHeadTakesTPlusOneMembers(t *testing.T) {
	l := prooftest.NewLog(seven).Grow(5)
	head, err := seven.Trust().OpenHead(l.At(5, 255, 1, 65).Text())
	require.NoError(t, err)
	require.Equal(t, []messages.ID{1, 65, 255}, head.Signers())

	two := l.At(5, 1, 2)
	twice := two
	twice.Signatures = append(slices.Clone(two.Signatures), two.Signatures[0])
	stranger := prooftest.NewCluster("b", 1, 2, 3, 9, 64, 65, 255)
	for cause, texts := range map[string][]notes.SignedHead{
		"too few members have signed it: 2, and it takes 3": {two, twice, two.With(prooftest.Sign(stranger, two.Statement, 3).Signatures...)},
		"too few members have signed it: 0":                 {prooftest.Sign(stranger, two.Statement, 1, 2, 3)},
		"another cluster":                                   {prooftest.NewLog(stranger).Grow(5).At(5)},
		"signature of member 3 is false":                    {two.With(l.At(4, 3).Signatures...)},
		"not the head": {
			prooftest.Sign(seven, notes.Head{Log: seven.Log(), Start: 1, Size: tiles.MaxSize + 1}, 1, 2, 3),
			prooftest.Sign(seven, notes.Head{Log: seven.Log()}, 1, 2, 3),
		},
	} {
		for _, text := range texts {
			_, err := seven.Trust().OpenHead(text.Text())
			require.ErrorContains(t, err, cause)
		}
	}
	_, err = seven.Trust().OpenHead(prooftest.Sign(seven, notes.Head{Log: seven.Log(), Start: 1, Size: tiles.MaxSize}, 1, 2, 3).Text())
	require.NoError(t, err)
}

func TestSignaturesOfTwoCommitteesDoNotAddUp(t *testing.T) {
	old, next := prooftest.NewCluster("a", 1, 2, 3, 4), prooftest.NewCluster("b", 1, 5, 6, 7)
	next.Era, next.First, next.Previous = 2, old.Log(), old.Hash()
	trust, head := notes.Trust{old.Committee, next.Committee}, notes.Head{Log: old.Log(), Start: 70, Size: 3}
	_, err := trust.OpenHead(prooftest.Sign(old, head, 2).With(prooftest.Sign(next, head, 5).Signatures...).Text())
	require.ErrorContains(t, err, "too few")
	for _, signed := range []notes.SignedHead{prooftest.Sign(old, head, 1, 2), prooftest.Sign(next, head, 1, 7)} {
		_, err = trust.OpenHead(signed.Text())
		require.NoError(t, err)
	}
}

func TestOneKindOfNoteIsNotAnother(t *testing.T) {
	state := prooftest.Sign(seven, notes.State{Log: seven.Log(), Index: 1, Length: 5}, 1, 2, 3)
	_, agreed, err := seven.Trust().OpenState(state.Text())
	require.NoError(t, err)
	require.True(t, agreed)
	_, err = seven.Trust().OpenHead(state.Text())
	require.ErrorContains(t, err, "not the head")
	_, err = seven.Trust().OpenHead(bytes.Replace(state.Text(), []byte("shun-state/"), []byte("shun/"), 1))
	require.ErrorContains(t, err, "is false")
}

func TestOneMembersWordIsItsOwn(t *testing.T) {
	l := prooftest.NewLog(seven).Grow(1)
	head, err := seven.HeadBy(2, l.At(1, 1, 2, 3).Text())
	require.NoError(t, err)
	require.Equal(t, []messages.ID{2}, head.Signers())
	_, err = seven.HeadBy(9, l.At(1, 1, 2, 3).Text())
	require.ErrorContains(t, err, "member 9 has not signed")
}

func TestNoChangedReceiptPasses(t *testing.T) {
	l := prooftest.NewLog(prooftest.NewCluster("a", 1, 2, 3, 4))
	l.Start = 100
	good := l.Grow(11).Receipt(105)
	got, err := l.Trust().OpenReceipt(good.Text())
	require.NoError(t, err)
	require.Equal(t, good, got)

	for _, change := range []func(*notes.Receipt){
		func(r *notes.Receipt) { r.Index++ },
		func(r *notes.Receipt) { r.Index += 1 << 63 },
		func(r *notes.Receipt) { r.Leaf = tiles.LeafOf(r.Leaf.Origin()+1, l.All[5].Value) },
		func(r *notes.Receipt) { r.Leaf = tiles.LeafOf(r.Leaf.Origin(), []byte("other")) },
		func(r *notes.Receipt) { r.Proof = r.Proof[1:] },
		func(r *notes.Receipt) { r.Head = l.At(10) },
	} {
		r := good
		change(&r)
		_, err := l.Trust().OpenReceipt(r.Text())
		require.ErrorContains(t, err, "the receipt is false")
	}
	text := good.Text()
	for i := range len(text) - 1 { // the last line end may be any space
		text[i] ^= 1 << (i % 8)
		_, err := l.Trust().OpenReceipt(text)
		require.Error(t, err, "byte %d", i)
		text[i] ^= 1 << (i % 8)
	}
}

func TestAReceiptSurvivesMail(t *testing.T) {
	l := prooftest.NewLog(seven).Grow(9)
	text := string(l.Receipt(3).Text())
	for _, end := range []string{"\r\n", "\r", "\r\r\n", " \n", "\n    "} {
		for _, mailed := range []string{text, "\n\n" + text + "\n\n", strings.TrimSpace(text)} {
			_, err := l.Trust().OpenReceipt([]byte(strings.ReplaceAll(mailed, "\n", end)))
			require.NoError(t, err, "%q", end)
		}
	}
	padded := text + strings.Repeat("\n", notes.MaxReceipt-len(text))
	_, err := l.Trust().OpenReceipt([]byte(padded))
	require.NoError(t, err)
	_, err = l.Trust().OpenReceipt([]byte(padded + "\n"))
	require.ErrorContains(t, err, "more than")
}

func FuzzReceipt(f *testing.F) {
	l := prooftest.NewLog(prooftest.NewCluster("a", 1, 2, 3, 4)).Grow(9)
	f.Add(l.Receipt(3).Text())
	f.Add(l.Receipt(9).Text())
	f.Fuzz(func(t *testing.T, text []byte) {
		if r, err := l.Trust().OpenReceipt(text); err == nil {
			require.Equal(t, l.Receipt(r.Index), r)
		}
	})
}
