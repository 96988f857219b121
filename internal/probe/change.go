package probe

import "github.com/shunbft/shun/messages"

// What a run with changes of committee can reach, beside a log's [Boundaries].
const (
	RivalWon        Boundary = "the second of two files won"
	TwoCertified    Boundary = "two files certified in one era"
	Withdrawn       Boundary = "an approval withdrawn"
	EntryCarried    Boundary = "an entry carried into a later era"
	EntryOutlived   Boundary = "an entry with no key outlived its caller"
	EntryLeft       Boundary = "a leaver's entry refused"
	RetriedAcross   Boundary = "a retry answered from an earlier era"
	LogAbandoned    Boundary = "a log abandoned"
	EraSkipped      Boundary = "an era slept through"
	NewerFile       Boundary = "a stranded member given a newer file"
	LeaverStopped   Boundary = "a leaver stopped as soon as it might"
	BatchFetched    Boundary = "a withheld batch's bytes fetched from a peer"
	FalseWord       Boundary = "a false word refused"
	FalseEnding     Boundary = "a false certificate in the log"
	FalseCheckpoint Boundary = "a false checkpoint refused"
	CrashUnrecorded Boundary = "a crash before the rules were stored"
	CrashRecorded   Boundary = "a crash after the rules were stored"
	CrashEnded      Boundary = "a crash as the log had ended"
	CrashPrepared   Boundary = "a crash with the next era prepared"
	CrashBegun      Boundary = "a crash with the next era begun"
	CrashOfAll      Boundary = "a crash of several members at once"
)

// ChangeBoundaries lists those that a sweep must cross. NewerFile is too rare for that.
var ChangeBoundaries = []Boundary{
	RivalWon, TwoCertified, Withdrawn, EntryCarried, EntryOutlived, EntryLeft, RetriedAcross, LogAbandoned, EraSkipped, LeaverStopped,
	BatchFetched, FalseWord, FalseEnding, FalseCheckpoint, CrashUnrecorded, CrashRecorded, CrashEnded, CrashPrepared, CrashBegun, CrashOfAll,
}

// EraWatcher is a watcher that follows a log through changes of committee. No other is told of such a run.
type EraWatcher interface {
	// Era is told each era in turn, and returns the watcher of its processes.
	Era(Era) Watcher
	Step(at int64, s Step)
}

// Era is a committee that has taken over. Process i is the i-th of its members.
type Era struct {
	Committee messages.Committee
	Sharing   messages.SharingScheme
	Version   messages.LogVersion
	Members   []Member
	// After is the last index of the era before.
	After messages.Index
	// Differences says in plain words what has changed.
	Differences []string
}

// Member is one key. An id can pass to a new one.
type Member struct {
	ID messages.ID
	// Since is the era of the first file that named the key.
	Since uint64
	// Fault is the name of its fault, if it is Faulty.
	Faulty bool
	Fault  string
}

// Step is a member's step in the change that ends an era.
type Step struct {
	Member
	Era  uint64
	Name StepName
}

// StepName says what a member did.
type StepName string

// The steps of a change, in their usual order, and then what can befall a member.
const (
	Approves  StepName = "approves"
	Certifies StepName = "certifies"
	Ends      StepName = "ends"
	Abandons  StepName = "abandons"
	HandsOver StepName = "hands-over"
	Begins    StepName = "begins"
	Reports   StepName = "reports"
	Leaves    StepName = "leaves"
	Crashes   StepName = "crashes"
	Sleeps    StepName = "sleeps"
)
