//go:build !unix

package descriptors

import "math"

func limit() (uint64, error) { return math.MaxUint64, nil }
