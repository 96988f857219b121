package runtime

import (
	"math/bits"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

// paced offers a replica some snapshots at even intervals, and returns the places of those that it takes.
func paced(p *snapshotPace, now *time.Time, places int, between, lasts time.Duration) (taken []int) {
	for place := 1; place <= places; place++ {
		if *now = now.Add(between); p.allows(*now, uint8(1+bits.TrailingZeros(uint(place)))) {
			p.took(*now, now.Add(lasts))
			*now, taken = now.Add(lasts), append(taken, place)
		}
	}
	return taken
}

func TestSnapshotsTakeAboutHalfOfAReplicasTime(t *testing.T) {
	const places, between, lasts = 4096, 5 * time.Millisecond, 200 * time.Millisecond
	var slow, slower snapshotPace
	now := time.Unix(0, 0)
	taken, fewer := paced(&slow, &now, places, between, lasts), paced(&slower, &now, places, between, 3*lasts)
	assert.InDelta(t, 0.8, float64(len(taken))*float64(lasts)/float64(places*between), 0.3)
	assert.Subset(t, taken, fewer[len(fewer)/2:], "replicas of unequal speed have the rarer ones in common")

	assert.True(t, slower.allows(now, 0), "a spacing that the caller gave is obeyed")
	assert.Len(t, paced(&slower, &now, 10, time.Hour, lasts), 10, "the doubling ends with the load")
	assert.Len(t, paced(new(snapshotPace), &now, 100, 0, maxExcess/100), 100)
	assert.InDelta(t, places/32, len(paced(new(snapshotPace), &now, places, time.Millisecond, 20*time.Millisecond)), places/64)
}
