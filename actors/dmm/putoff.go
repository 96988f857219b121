package dmm

import (
	"time"

	"github.com/shunbft/shun/actors/internal/process/flow"
	"github.com/shunbft/shun/internal/probe"
)

// Many turns of a log only take in entries, echoes or claims, and let nothing out that anyone
// waits for. Their changes are left to a later turn's commit. A crash then loses only what
// nobody has heard of, and packets that are not yet done.
const (
	// maxPutOff is for a turn with nothing to let out but the link's dones.
	maxPutOff = 10 * time.Millisecond
	// maxPutOffMail is for one with READYs or claims. With a member down, peers do wait for those.
	maxPutOffMail = time.Millisecond
)

// patience returns how long the turn's commit may wait for a turn that needs one.
func (d *dmm) patience() time.Duration {
	if !d.store.OnlyLogs() {
		return 0
	}
	return d.logPatience()
}

// early reports whether a commit of logs is due only for its other changes.
func (d *dmm) early() bool { return d.store.Mixed() && d.logPatience() > 0 }

// logPatience is the patience that there would be without those.
func (d *dmm) logPatience() time.Duration {
	if d.Journal == nil || d.alarm == nil || d.inbox.overdue || !d.desk.Empty() {
		return 0
	}
	switch d.post.Urgency() {
	case flow.NoMail:
		return maxPutOff
	case flow.Readies:
		return maxPutOffMail
	default:
		return 0
	}
}

// putOff is the deadline of a commit that waits.
type putOff struct {
	timer    probe.Timer // nil if none waits
	patience time.Duration
}

// extend reports whether the commit goes on waiting. Only a less patient turn sets a new deadline.
func (p *putOff) extend(patience time.Duration, after alarm) bool {
	if p.timer != nil && patience < p.patience {
		p.timer.Stop()
		p.timer = nil
	}
	if p.timer == nil && patience > 0 {
		p.timer, p.patience = after(patience, overdue{}), patience
	}
	return patience > 0
}
