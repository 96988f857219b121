package copies_test

import (
	"context"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/proofs/copies"
	"github.com/shunbft/shun/internal/proofs/files"
	"github.com/shunbft/shun/internal/proofs/files/filestest"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/proofs/prooftest"
	"github.com/shunbft/shun/messages"
)

var (
	second = four.Next("b", 5, 6, 7, 8)
	third  = second.Next("c", 9)
)

func TestACopyFollowsChangesForAVerifierOfAnyEra(t *testing.T) {
	l, folder := prooftest.NewLog(four), filestest.New(t)
	update(t, folder, l.Grow(3))
	l.Change(second)
	l.Grow(300).Change(third)
	_, err := copies.Check(t.Context(), folder, second.Trust())
	require.ErrorContains(t, err, "it has come only to era 1, and the cluster file is of era 2")

	fresh := filestest.New(t)
	for _, to := range []files.Folder{folder, fresh} {
		_, err = copies.Update(t.Context(), to, third.Trust(), l, copies.Options{})
		require.NoError(t, err)
		require.Equal(t, l.Chain, requireCopy(t, to, l, 0).Chain)
		for _, c := range []prooftest.Cluster{second, third} {
			_, err = copies.Check(t.Context(), to, c.Trust())
			require.NoError(t, err)
		}
	}
	_, err = copies.Check(t.Context(), folder, four.Next("other", 5, 6, 7, 8).Trust())
	require.ErrorContains(t, err, "its committee of era 2 is not that of the cluster file")

	for _, name := range []string{"handovers/1", "handovers/2"} {
		text := contents(t, folder)[name]
		for _, spoilt := range []string{text + "\n", text[:len(text)-1], "x" + text[1:], ""} {
			require.NoError(t, files.Write(folder, name, []byte(spoilt)))
			if spoilt == "" {
				require.NoError(t, folder.RemoveAll(name))
			}
			_, err = copies.Check(t.Context(), folder, third.Trust())
			require.ErrorContains(t, err, name)
		}
		require.NoError(t, files.Write(folder, name, []byte(text)))
	}
}

func TestACopyTakesTheSameHeadFromALaterCommittee(t *testing.T) {
	l, folder := prooftest.NewLog(four), filestest.New(t)
	l.Grow(3).Change(second)
	l.Cluster = four
	update(t, folder, l)
	_, err := copies.Check(t.Context(), folder, second.Trust())
	require.ErrorContains(t, err, "if it is from before era 2, it needs an earlier cluster file")
	l.Cluster = second
	update(t, folder, l)
	_, err = copies.Check(t.Context(), folder, second.Trust())
	require.NoError(t, err)
}

// signedBy serves a head of its choice.
type signedBy struct {
	*prooftest.Log
	head notes.SignedHead
}

func (s signedBy) Head(context.Context) ([]byte, error) { return s.head.Text(), nil }

func TestOldAndNewLiarsDoNotAddUpInACopyOrAReceipt(t *testing.T) {
	l := prooftest.NewLog(four)
	l.Grow(3).Change(second)
	head := l.Grow(9).At(9, 5)
	head = head.With(prooftest.Sign(four, head.Statement, 1).Signatures...)
	_, err := copies.Update(t.Context(), filestest.New(t), four.Trust(), signedBy{l, head}, copies.Options{})
	require.ErrorContains(t, err, "too few members have signed it: 1, and it takes 2")

	receipt := l.Receipt(7)
	for _, c := range []prooftest.Cluster{four, second} {
		opened, err := c.Trust().OpenReceipt(receipt.Text())
		require.NoError(t, err)
		require.Equal(t, receipt, opened)
	}
	_, err = four.Trust().OpenReceipt(receipt.Carrying(l.Chain, 2).Text())
	require.ErrorContains(t, err, "too few members have signed it: 0")
	usurped := l.Chain
	usurped.Handovers = []notes.SignedHandover{prooftest.Sign(four, l.Chain.Handovers[0].Statement, 1)}
	_, err = four.Trust().OpenReceipt(receipt.Carrying(usurped, 1).Text())
	require.ErrorContains(t, err, "bad hand-over of era 1: too few")
	receipt.Head = head
	_, err = four.Trust().OpenReceipt(receipt.Text())
	require.ErrorContains(t, err, "too few members have signed it: 1, and it takes 2")
}

func TestAReceiptCarriesTheLatestHandoversThatFit(t *testing.T) {
	l := prooftest.NewLog(four)
	for range 200 {
		l.Change(l.Next("a", 1, 2, 3, 200))
	}
	text := l.Receipt(1).Text()
	_, err := notes.Trust{l.Chain.Handovers[90].Statement.Next}.OpenReceipt(text)
	require.NoError(t, err)
	_, err = four.Trust().OpenReceipt(text)
	require.ErrorContains(t, err, "not era 1, and so needs that era's cluster file")
}

func TestPinnedDataAreThoseOfThePinOrAreRefused(t *testing.T) {
	source, l := varied(t)
	old, err := copies.Open(source, four.Trust())
	require.NoError(t, err)
	folder := filestest.New(t)
	saved, err := copies.Salvage(t.Context(), folder, four.Trust(), old.Source(), old.Head.Statement)
	require.NoError(t, err)
	pin := saved.Pin()
	require.Equal(t, notes.Pin{Head: old.Head.Statement, First: l.Kept, Chain: pin.Chain, State: old.State.Statement}, pin)
	_, err = copies.Open(folder, four.Trust())
	require.Error(t, err, "nobody has signed them")

	c, err := copies.OpenPinned(folder, pin)
	require.NoError(t, err)
	var got []messages.Entry
	for e, err := range c.Entries(t.Context(), 0) {
		require.NoError(t, err)
		got = append(got, e)
	}
	require.Equal(t, l.All[l.Kept-1:], got)
	checkpoint, err := c.Checkpoint()
	require.NoError(t, err)
	require.Equal(t, *l.Checkpoint, checkpoint)
	edge, err := c.Edge()
	require.NoError(t, err)
	require.Equal(t, pin.Head.Root, edge.Root())

	for _, change := range []func(*notes.Pin){
		func(p *notes.Pin) { p.Head.Size-- }, func(p *notes.Pin) { p.Head.Root[0]++ }, func(p *notes.Pin) { p.Head.Log[0]++ },
		func(p *notes.Pin) { p.State.Digest[0]++ }, func(p *notes.Pin) { p.State.Length++ },
		func(p *notes.Pin) { p.First-- }, func(p *notes.Pin) { p.Chain[0]++ },
	} {
		other := pin
		change(&other)
		_, err = copies.OpenPinned(folder, other)
		require.Error(t, err)
	}
}
