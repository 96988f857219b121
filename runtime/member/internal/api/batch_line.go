package api

import (
	"fmt"

	"github.com/shunbft/shun/internal/apijson"
	"github.com/shunbft/shun/messages"
)

// itemIn reads a line of a batch. The value may share its bytes.
func itemIn(line []byte) (messages.Item, error) {
	item, err := apijson.ReadItem(line)
	switch {
	case err != nil:
		return item, fmt.Errorf("%w: %w", messages.ErrInvalid, err)
	case len(item.Value) > valueLimit.most:
		return item, valueLimit.exceeded()
	}
	return item, nil
}
