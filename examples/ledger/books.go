package main

import (
	"encoding/json"
	"fmt"
	"io"

	"github.com/shunbft/shun/messages"
)

type account struct {
	// Member is the only one that may pay from the account.
	Member  messages.ID `json:"member"`
	Balance uint64      `json:"balance"`
}

// books is the state machine. Every member applies the same entries to its own copy.
type books map[string]account

func newBooks() books {
	return books{"ann": {1, 100}, "bob": {2, 100}, "cem": {3, 100}, "dia": {4, 100}}
}

// transfer is the one command.
type transfer struct {
	From   string `json:"from"`
	To     string `json:"to"`
	Amount uint64 `json:"amount"`
}

// outcome says where a transfer is in the log, and why it moved nothing, if it did not.
type outcome struct {
	Index   messages.Index `json:"index"`
	Refused string         `json:"refused,omitempty"`
}

// Apply holds every rule, since a faulty member can append any bytes, and skip any check that
// is made elsewhere. What it cannot do is choose an entry's origin.
func (b books) Apply(e messages.Entry) outcome {
	var t transfer
	err := json.Unmarshal(e.Value, &t)
	from, hasFrom := b[t.From]
	to, hasTo := b[t.To]
	result := outcome{Index: e.Index}
	switch {
	case err != nil || t.Amount == 0:
		result.Refused = "a transfer has from, to and a whole amount above 0"
	case !hasFrom || !hasTo || t.From == t.To:
		result.Refused = "from and to must be two accounts"
	case from.Member != e.Origin:
		result.Refused = fmt.Sprintf("only member %d may pay from %s", from.Member, t.From)
	case from.Balance < t.Amount:
		result.Refused = fmt.Sprintf("%s has only %d", t.From, from.Balance)
	default:
		from.Balance -= t.Amount
		to.Balance += t.Amount // The total never changes, so this cannot overflow.
		b[t.From], b[t.To] = from, to
	}
	return result
}

// Snapshot gives equal bytes for equal books, as it must, because JSON sorts a map's keys.
func (b books) Snapshot(w io.Writer) error { return json.NewEncoder(w).Encode(b) }

func (b books) Restore(r io.Reader) error {
	clear(b)
	return json.NewDecoder(r).Decode(&b)
}
