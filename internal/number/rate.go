package number

import (
	"fmt"
	"math/big"
	"regexp"
	"strings"
)

// Three digits after a point may be thousands, and a comma may be either.
var rate = regexp.MustCompile(`^([0-9][0-9_]*(?:\.[0-9]{1,2})?)[\s\p{Zs}]*([A-Za-z]*)[\s\p{Zs}]*(?:/\s*(?:s|sec|second))?$`)

// units has none with a small b, which may mean bits, and no bare k, M or G.
var units = map[string]int64{
	"": 1, "B": 1, "bytes": 1,
	"kB": 1e3, "KB": 1e3, "MB": 1e6, "GB": 1e9,
	"KiB": 1 << 10, "kiB": 1 << 10, "MiB": 1 << 20, "GiB": 1 << 30,
}

// Rate reads bytes a second, such as 65536, "500 kB" or "1.5 MiB/s", and rounds down. It refuses
// what has two readings, and its result fits in 63 bits.
func Rate(text string) (uint64, error) {
	if parts := rate.FindStringSubmatch(strings.TrimSpace(text)); parts != nil {
		amount, _ := new(big.Rat).SetString(strings.ReplaceAll(parts[1], "_", ""))
		unit := units[parts[2]]
		if unit > 1 || unit == 1 && !strings.Contains(parts[1], ".") {
			bytes := new(big.Int).Mul(amount.Num(), big.NewInt(unit))
			if bytes.Quo(bytes, amount.Denom()).IsInt64() {
				return bytes.Uint64(), nil
			}
		}
	}
	return 0, fmt.Errorf(`%q is not a clear number of bytes a second: write it as 65536, "500 kB" or "1.5 MiB", `+
		"with at most two digits after a point, no comma, and one of B, kB, MB, GB, KiB, MiB and GiB", text)
}
