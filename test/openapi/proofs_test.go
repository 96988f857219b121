package openapi

import (
	"encoding/base64"
	"fmt"
	"io"
	"strings"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
)

// stateless is a state machine, so that a member serves checkpoints.
type stateless struct{}

func (stateless) Apply(messages.Entry) bool { return true }
func (stateless) Snapshot(io.Writer) error  { return nil }
func (stateless) Restore(io.Reader) error   { return nil }

// checkProofs needs a short log that has a checkpoint every 256 entries.
func (s *subject) checkProofs() {
	s.check(404, "GET /v1/tlog/state", "")
	s.check(404, "GET /v1/tlog/tile/0/000", "")
	s.check(200, "POST /v1/log/batch", strings.Repeat(`{"value":""}`+"\n", 300))
	s.check(200, "POST /v1/log", "after the checkpoint")
	s.check(200, "GET /v1/tlog/checkpoint?index=1&fresh=true", "")
	s.check(200, "GET /v1/tlog/tile/entries/000", "")
	s.check(200, "GET /v1/receipt?index=1", "")
	s.check(400, "GET /v1/receipt", "")
	s.check(200, "GET /v1/receipt?index=1&era=2", "")
	s.check(200, "GET /v1/tlog/handovers", "")
	s.check(200, "GET /v1/status", "")
	note, _ := s.check(200, "GET /v1/tlog/state", "")
	digest, err := base64.StdEncoding.DecodeString(strings.Split(note, "\n")[2])
	require.NoError(s.t, err)
	s.check(200, fmt.Sprintf("GET /v1/tlog/state/%x", digest), "")
	s.check(404, "GET /v1/tlog/state/"+strings.Repeat("0", 64), "")
}
