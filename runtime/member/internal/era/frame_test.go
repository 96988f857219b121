package era

import (
	"bytes"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestASnapshotsFrameLeavesTheRestUnread(t *testing.T) {
	var snapshot bytes.Buffer
	require.NoError(t, writeOwn(&snapshot, []byte("own")))
	require.Equal(t, "\x01\x00\x00\x00\x03own", snapshot.String())
	for cut := range snapshot.Len() {
		_, err := readOwn(bytes.NewReader(snapshot.Bytes()[:cut]))
		require.ErrorContains(t, err, "not a member's")
	}
	snapshot.WriteString("the application's")
	own, err := readOwn(&snapshot)
	require.NoError(t, err)
	require.Equal(t, "own", string(own))
	require.Equal(t, "the application's", snapshot.String())

	_, err = readOwn(strings.NewReader("\x02\x00\x00\x00\x00"))
	require.ErrorContains(t, err, "has version 2")
	_, err = readOwn(strings.NewReader("\x01\xff\xff\xff\xff"))
	require.ErrorIs(t, err, io.ErrUnexpectedEOF)
}
