package sequencer

import (
	"time"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// A process holds back its echo of a batch whose origin has sent more than the rate. To the protocol
// it is then only slow, so the rate needs no agreement.
const (
	// batchOverhead is what a batch counts for beyond its entries.
	batchOverhead = 2 * messages.EntryOverhead
	// bundleHead is the most that a broadcast adds to a batch.
	bundleHead = 4
	// burst is how much of its rate an idle origin can save up.
	burst = time.Second
	// maxDebt bounds the wait for a lone strict process, whose echo may become necessary.
	maxDebt = wire.BatchWindow * (batchOverhead + wire.MaxBatch + wire.MaxBatchEntries*messages.EntryOverhead)
)

// rate is each origin's account.
type rate struct {
	limit uint64 // in bytes a second, or zero
	// paid is when the origin's bytes so far are paid for, plus the burst. So a new account is full.
	paid [messages.MaxProcesses + 1]time.Duration
}

// SetRate limits each origin's bytes in a second. Zero lifts the limit.
func (s *Sequencer) SetRate(limit uint64) {
	if s.cfg.Clock != nil && limit != s.rate.limit {
		s.rate = rate{limit: limit}
	}
}

func (r *rate) price(bytes int) time.Duration {
	return time.Duration(float64(bytes) / float64(r.limit) * float64(time.Second))
}

// debt returns how long an origin has to wait.
func (s *Sequencer) debt(origin messages.ID) time.Duration {
	if s.rate.limit == 0 {
		return 0
	}
	return max(s.rate.paid[origin]-burst-s.cfg.Clock.Now(), 0)
}

func (s *Sequencer) charge(origin messages.ID, bytes int) {
	if r := &s.rate; r.limit > 0 {
		now := s.cfg.Clock.Now()
		r.paid[origin] = min(max(r.paid[origin], now)+r.price(bytes), now+burst+r.price(maxDebt))
	}
}

// overRate reports whether an origin is in debt, or has a batch that waits because it was.
func (s *Sequencer) overRate(origin messages.ID) bool {
	return s.debt(origin) > 0 || s.rate.limit > 0 && s.firstHeld(origin) != nil
}

// chargeBatches charges peers for the batches that this process has echoed, and in full once they are delivered.
// So no origin has a strict process's echo for nothing, even if that process fetches every epoch.
func (s *Sequencer) chargeBatches() {
	if s.rate.limit == 0 {
		return
	}
	for _, one := range s.scopes {
		if one.origin == 0 || one.origin == s.cfg.Self || one.paid {
			continue
		}
		b, price := s.batches[one.batchID], 0
		if data, ok := b.Delivered(); ok {
			price = batchOverhead + b.Size() + s.cfg.Ledger.CountItems(data)*messages.EntryOverhead
			one.paid, one.held, one.released = true, false, false
		} else if size := b.Echoed(); size > 0 {
			price = batchOverhead + size
		}
		if price > one.charged {
			s.charge(one.origin, price-one.charged)
			one.charged = price
		}
	}
}

// chargeFetched charges what is left for a fetched epoch, given the usage before it. An origin owes nothing unless
// one of its batches was echoed or certified here, or a process that catches up would hold back every echo.
func (s *Sequencer) chargeFetched(before *[messages.MaxProcesses]messages.Usage) {
	if s.rate.limit == 0 {
		return
	}
	at, after := s.cfg.Ledger.At(), s.cfg.Ledger.Usage()
	for origin := range s.peers.All() {
		i, owes := origin-1, false
		rest := int(after[i].Bytes-before[i].Bytes) + int(after[i].Entries-before[i].Entries)*messages.EntryOverhead
		for _, one := range s.scopes {
			if one.origin == origin && one.number > at.Previous[i] && one.number <= at.Cut[i] {
				owes = owes || !one.paid && (one.charged > 0 || s.batches[one.batchID].Certified())
				rest += batchOverhead - one.charged
				one.paid, one.held, one.released = true, false, false
			}
		}
		if owes && rest > 0 {
			s.charge(origin, rest)
		}
	}
}

func (s *Sequencer) firstHeld(origin messages.ID) (first *scope) {
	for _, one := range s.scopes {
		if one.origin == origin && (one.held || one.released) && (first == nil || one.number < first.number) {
			first = one
		}
	}
	return first
}

// releaseEchoes lets each origin's held batches go one by one, each once the last is delivered and paid for.
func (s *Sequencer) releaseEchoes() {
	var wake time.Duration
	for _, one := range s.scopes {
		if !one.held || s.rate.limit > 0 && s.firstHeld(one.origin) != one {
			continue
		}
		if debt := s.debt(one.origin); debt == 0 {
			one.held, one.released = false, true
			s.batches[one.batchID].ReleaseEcho()
		} else if wake == 0 || debt < wake {
			wake = debt
		}
	}
	if wake > 0 {
		s.cfg.Clock.Wake(wake)
	}
}
