package statespace

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

// jugs pours between a jug of 3 and a jug of 5, which can be in 16 states.
type jugs struct{ Findings }

func (jugs) key(s [2]int) [2]int { return s }

func (jugs) events([2]int) []string {
	return []string{"fill 0", "fill 1", "empty 0", "empty 1", "pour 0", "pour 1"}
}

func (j jugs) next(s [2]int, p *Path[string]) [2]int {
	verb, which, _ := strings.Cut(p.Last, " ")
	size, i := [2]int{3, 5}, which[0]-'0'
	switch verb {
	case "fill":
		s[i] = size[i]
	case "empty":
		s[i] = 0
	default:
		poured := min(s[i], size[1-i]-s[1-i])
		s[i], s[1-i] = s[i]-poured, s[1-i]+poured
	}
	if s[1] == 4 {
		j.Add("never four", "%v", p)
	}
	return s
}

func TestSearchFindsEveryStateAndAShortestPath(t *testing.T) {
	found := Findings{}
	j := jugs{found}
	assert.Equal(t, 16, Search([2]int{}, j.key, j.events, j.next))
	assert.Equal(t, strings.Fields("fill 1 pour 1 empty 0 pour 1 fill 1 pour 1"), strings.Fields(found["never four"]))
}
