package peering

import (
	"net"
	"net/netip"
	"slices"
	"sync"
)

// MaxStrangers bounds the connections that have yet to prove a key.
const MaxStrangers = 256

// Strangers holds those connections. The zero value is ready, and safe for concurrent use.
type Strangers struct {
	mu  sync.Mutex
	all []stranger // oldest first
}

type stranger struct {
	conn net.Conn
	from netip.Prefix
}

// Enter makes room by closing the oldest connection of the source that has the
// most. Turning newcomers away instead would let idle strangers lock members out.
func (s *Strangers) Enter(conn net.Conn) {
	if evicted := s.add(conn); evicted != nil {
		_ = evicted.Close()
	}
}

func (s *Strangers) add(conn net.Conn) (evicted net.Conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.all = append(s.all, stranger{conn, Source(conn.RemoteAddr())})
	if len(s.all) <= MaxStrangers {
		return nil
	}
	counts, most := map[netip.Prefix]int{}, 0
	for _, one := range s.all {
		counts[one.from]++
		most = max(most, counts[one.from])
	}
	i := slices.IndexFunc(s.all, func(one stranger) bool { return counts[one.from] == most })
	evicted = s.all[i].conn
	s.all = slices.Delete(s.all, i, i+1)
	return evicted
}

// Leave forgets a connection, if it is there.
func (s *Strangers) Leave(conn net.Conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.all = slices.DeleteFunc(s.all, func(one stranger) bool { return one.conn == conn })
}

// Source returns what one host commonly has: an IPv4 address, or an IPv6 /64.
func Source(addr net.Addr) netip.Prefix {
	tcp, ok := addr.(*net.TCPAddr)
	if !ok {
		return netip.Prefix{}
	}
	ip := tcp.AddrPort().Addr().Unmap()
	return netip.PrefixFrom(ip, min(ip.BitLen(), 64)).Masked()
}
