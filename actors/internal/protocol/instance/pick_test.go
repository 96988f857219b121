package instance_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/messages"
)

func TestPickGoesRoundFromTheFirst(t *testing.T) {
	from := messages.SetOf(1, 3, 4, 64)
	assert.Equal(t, messages.SetOf(1, 3), instance.Pick(from, 2, 1))
	assert.Equal(t, messages.SetOf(3, 4), instance.Pick(from, 2, 2))
	assert.Equal(t, messages.SetOf(64, 1, 3), instance.Pick(from, 3, 64))
	assert.Equal(t, from, instance.Pick(from, 9, 4))
	assert.Zero(t, instance.Pick(from, 0, 1))
	assert.Zero(t, instance.Pick(from, -1, 1))
}
