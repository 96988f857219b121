package budget

// Cost is work, in the nanoseconds that it takes a typical machine. It is counted, not timed, so
// that a run repeats and a busy machine holds nothing against its peers.
type Cost int64

// The prices.
const (
	// Item is a record decoded, a name or a kept message looked at, or a waiting call polled.
	Item Cost = 20
	// Message is one that is new, and goes to an actor.
	Message Cost = 564
	// Visit is a scope's share of a turn.
	Visit Cost = 1000

	arrival, read, packet Cost = 250, 1000, 1000
)

// Bytes is the cost of copying so many, to memory or to the journal.
func Bytes(size int) Cost { return Cost(size) / 4 }

// Arrival is the cost of receiving a packet.
func Arrival(size int) Cost { return arrival + Bytes(size) }

// Read is the cost of reading a stored record, or finding that there is none.
func Read(size int) Cost { return read + Bytes(size) }

// Packet is the cost of queueing one for anyone. It is encoded, encrypted and kept until it is taken.
func Packet(size int) Cost { return packet + 10*Bytes(size) }
