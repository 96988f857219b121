package client

// Era is how a member stands with the committee, and with any change of it.
type Era struct {
	// Era is the latest that the member knows to have begun, and Committee the hash of its committee.
	Era       uint64 `json:"era"`
	Committee string `json:"committee"`
	// Members are that committee's ids.
	Members []int `json:"members"`
	Role    Role  `json:"role"`
	// Waits says in words what the member waits for, if anything.
	Waits string `json:"waits,omitempty"`
	// Approvals are the next files that this member, or others, have approved in that era.
	Approvals []Approval `json:"approvals,omitempty"`
	// Reported says that the member has begun the era and has its history, so that it may approve a
	// change. Until then, Lacks counts the entries that it has yet to fetch.
	Reported bool   `json:"reported"`
	Lacks    uint64 `json:"lacks,omitempty"`
	// Reporters are the members that are known to have reported. In era 1 there are none.
	Reporters []int `json:"reporters,omitempty"`
	// MayStop says that the member has left, and that the next committee no longer needs it.
	MayStop bool `json:"may_stop"`
}

// Role is what a node is to the committee.
type Role string

// The roles, in the order of a key's life.
const (
	// RoleNewcomer waits for a change that names it.
	RoleNewcomer Role = "newcomer"
	// RoleJoining is in the committee, and has yet to begin its era.
	RoleJoining Role = "joining"
	RoleMember  Role = "member"
	// RoleLeaver is still needed by the next committee, and RoleLeft may be stopped.
	RoleLeaver Role = "leaver"
	RoleLeft   Role = "left"
)

// Approval is how one next file stands.
type Approval struct {
	// File is the SHA-256 of the file's canonical form, in hex.
	File  string        `json:"file"`
	State ApprovalState `json:"state"`
	// Signers have sent their signatures, of which a change takes Needed.
	Signers []int `json:"signers"`
	Needed  int   `json:"needed"`
	// Missing are the members of the next committee that have not said that they have the file: newcomers
	// that do not answer, and present members that have not approved it.
	Missing []int  `json:"missing,omitempty"`
	Waits   string `json:"waits"`
}

// ApprovalState is how far a file has come at one member.
type ApprovalState string

// The states of an approval.
const (
	// ApprovalHeld can still be withdrawn, and ApprovalReleased stands until the era ends.
	ApprovalHeld     ApprovalState = "held"
	ApprovalReleased ApprovalState = "released"
	// ApprovalCertified has n−t signatures.
	ApprovalCertified ApprovalState = "certified"
	// ApprovalOthers is a file that only other members have approved.
	ApprovalOthers ApprovalState = "others"
)
