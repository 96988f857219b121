// Package identity has the text of a member's key and address, for links and for cluster files.
package identity

import (
	"crypto/ed25519"
	"encoding/base64"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
)

const keyPrefix = "ed25519:"

// KeyText returns a public key as text.
func KeyText(key [ed25519.PublicKeySize]byte) string {
	return keyPrefix + base64.StdEncoding.EncodeToString(key[:])
}

// ParseKey reads what [KeyText] returns. Its error does not repeat the text.
func ParseKey(text []byte) (key [ed25519.PublicKeySize]byte, err error) {
	encoded, ok := strings.CutPrefix(string(text), keyPrefix)
	raw, err := base64.StdEncoding.Strict().DecodeString(encoded)
	if !ok || err != nil || len(raw) != len(key) {
		return key, errors.New(`bad key: it must be "ed25519:" and 44 characters of base64`)
	}
	copy(key[:], raw)
	return key, nil
}

// hostName asks for a letter in the last label, or 10.0.0.256 would be a name.
var hostName = regexp.MustCompile(`^([\w-]+\.)*[\w-]*[A-Za-z][\w-]*\.?$`)

// CheckAddress returns an error unless the address could be dialled. It looks no name up.
func CheckAddress(a string) error {
	host, port, err := net.SplitHostPort(a)
	if err != nil {
		return fmt.Errorf("bad address %q: write host:port, or [IPv6]:port", a)
	}
	if number, err := strconv.ParseUint(port, 10, 16); err != nil || number == 0 {
		return fmt.Errorf("bad address %q: the port must be a number from 1 to 65535", a)
	}
	ip, err := netip.ParseAddr(host)
	switch {
	case host == "" || ip.IsUnspecified():
		return fmt.Errorf("bad address %q: it needs a host that others can dial", a)
	case err != nil && !hostName.MatchString(host):
		return fmt.Errorf("bad address %q: %q is neither a host name nor an IP address", a, host)
	}
	return nil
}
