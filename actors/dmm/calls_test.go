package dmm

import (
	"runtime"
	"testing"
	"weak"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
)

// A caller that times out and asks again would otherwise leave a copy each time.
func TestAWaitingCallDoesNotKeepItsBytes(t *testing.T) {
	for name, request := range map[string]func([]byte) messages.Request{
		"value":     func(b []byte) messages.Request { return messages.ProposeValue{Name: "x", Value: b} },
		"broadcast": func(b []byte) messages.Request { return messages.Broadcast{Name: "x", Payload: b} },
		"secret":    func(b []byte) messages.Request { return messages.Share{Series: "x", Secret: b} },
	} {
		n, data := start(t, Config{Committee: four}), make([]byte, 1000)
		given := weak.Make(&data[0])
		n.ask(request(data))
		require.Len(t, n.status().Open, 1)
		runtime.GC()
		assert.Nil(t, given.Value(), name)
	}
}
