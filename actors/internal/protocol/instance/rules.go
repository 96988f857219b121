package instance

// Rules numbers the ways in which a process has behaved in a scope. Peers need not share them.
// But a journal is replayed through the protocol code, so a scope keeps those it was opened under.
type Rules uint8

const (
	// FirstRules are those of stored format 1.
	FirstRules Rules = iota + 1
	// SecondRules also deliver an RB on n echoes. In a series, they hold a session's deal until
	// the sharing's rows have arrived (A7), and go on checking reveals after it is closed.
	SecondRules
	// CurrentRules are those of new scopes. In a series of direct sharings, the dealer checks every
	// reveal, and a sure secret makes tuples overdue. A closed series does not answer for the mail
	// of t processes.
	CurrentRules
	// SecondLogRules are those of the batches and epochs in a log of version 2. Peers do share these,
	// since they share the log's version.
	SecondLogRules

	// LastRules are the highest that there are.
	LastRules = SecondLogRules
)
