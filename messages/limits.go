package messages

// Limits on what a caller may ask.
const (
	// MaxProcesses is the largest committee.
	MaxProcesses = 64
	// MaxName is the longest name, in bytes.
	MaxName = 128
	// MaxPayload is the largest broadcast or proposed value, in bytes.
	MaxPayload = 1 << 20
	// MaxSecret is the largest secret, in bytes.
	MaxSecret = 8 << 10
	// MaxOpenScopes is how many scopes a node's callers may have open at once.
	MaxOpenScopes = 4096
	// MaxSponsored is how many broadcasts and series of sharings a node keeps open
	// on one peer's word alone, before its own caller asks about them or closes them.
	// That peer's further ones wait for a place, or for t+1 callers.
	MaxSponsored = 256
	// MaxWaiting is how many calls may wait on one scope other than a log, and how many
	// subscribers a node may have.
	MaxWaiting = 1024
	// MaxUnopened is how far a dealer's sharings in a series may outnumber the
	// sharings of that series whose reconstruction has begun.
	MaxUnopened = 64
	// MaxClosing is how many closed series a node keeps checking reveals in. Past that, or
	// if they have taken more than MaxClosingBytes of mail in all, it frees the one that was
	// closed first. A lone one counts only its mail since it was closed. The mail of the t
	// heaviest senders and origins does not count, lest a liar push a series out; so they may
	// have taken a few times as much, and from a liar as much as an open series can.
	MaxClosing      = 64
	MaxClosingBytes = 256 << 20
)
