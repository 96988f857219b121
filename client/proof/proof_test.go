package proof_test

import (
	"fmt"
	"log"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/shunbft/shun/client/proof"
	"github.com/shunbft/shun/internal/proofs/copies"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/proofs/prooftest"
	"github.com/shunbft/shun/messages"
)

func ExampleCluster_CheckReceipt() {
	cluster, err := proof.ReadCluster("testdata/cluster.toml")
	if err != nil {
		log.Fatal(err)
	}
	text, err := os.ReadFile("testdata/receipt")
	if err != nil {
		log.Fatal(err)
	}
	receipt, err := cluster.CheckReceipt(text, []byte("pay ann 5"))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(receipt.Index, receipt.Origin, len(receipt.Head.Signers))
	_, err = cluster.CheckReceipt(text, []byte("pay bob 5"))
	fmt.Println(err)
	// Output:
	// 2 3 2
	// the receipt is for another value of the same length
}

// A cluster of processes made testdata, which every later release must accept.
func TestAStoredCopyStillPasses(t *testing.T) {
	cluster, err := proof.ReadCluster("testdata/cluster.toml")
	require.NoError(t, err)
	checked, err := cluster.CheckCopy(t.Context(), "testdata/copy")
	require.NoError(t, err)
	require.EqualValues(t, 3, checked.Head.Last)
	var values []string
	for e, err := range cluster.ReadCopy(t.Context(), "testdata/copy", 2) {
		require.NoError(t, err)
		values = append(values, string(e.Value))
	}
	require.Equal(t, []string{"pay ann 5", ""}, values)

	own, err := copies.OwnTrust("testdata/copy")
	require.NoError(t, err)
	keys, needed := cluster.VerifierKeys()
	require.Equal(t, 2, needed)
	require.Equal(t, notes.VerifierKey(own[0].Log(), own[0].Members[3]), keys[3])
}

func TestAReceiptFromWindowsVerifies(t *testing.T) {
	l := prooftest.NewLog(prooftest.NewCluster("a", 1, 2, 3, 4)).Grow(9)
	cluster, err := proof.ReadCluster(l.File(t))
	require.NoError(t, err)
	text := strings.ReplaceAll(string(l.Receipt(6).Text()), "\n", "\r\n")
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	require.NoError(t, err)
	for _, saved := range []string{text, "\uFEFF" + text, wide, strings.ReplaceAll(text, "\r", "\r\r")} {
		r, err := cluster.CheckReceipt([]byte(saved), []byte("entry 6"))
		require.NoError(t, err)
		require.Equal(t, proof.Receipt{Index: 6, Origin: 2, Head: proof.Head{First: 1, Last: 9, Root: l.At(9).Statement.Root, Signers: []messages.ID{1, 2}}}, r)
	}
	_, err = cluster.CheckReceipt([]byte(text), []byte("entry 6\n"))
	require.ErrorContains(t, err, "one of 7 bytes, and this has 8")
	_, err = cluster.CheckHead(l.At(9, 3).Text())
	require.ErrorContains(t, err, "too few")
}
