package mwsvss_test

import (
	"bytes"

	"github.com/shunbft/shun/actors/internal/protocol/mwsvss"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

const (
	plain, dealer, moderator messages.ID = 1, 2, 3

	maxWidth = 20
)

var four = messages.CommitteeOf(4)

// fixture is an honest deal, from which a test feeds one process by hand.
type fixture struct {
	messages.Committee
	secret  []byte
	dealing *mwsvss.Dealing
	deals   [][]byte
}

func newFixture(c messages.Committee, secret string) fixture {
	f := fixture{Committee: c, secret: []byte(secret)}
	f.dealing = &mwsvss.Dealing{Secret: f.secret, Random: testkit.NewChance(1).Bytes(mwsvss.Entropy(c, len(secret)))}
	f.deals = testkit.Step(f.session(dealer), mwsvss.Input{Deal: f.dealing}).Deals
	return f
}

func (f fixture) session(self messages.ID) *mwsvss.Session {
	return mwsvss.New(mwsvss.Config{Committee: f.Committee, Self: self, Dealer: dealer, Moderator: moderator, MaxWidth: maxWidth})
}

// part returns the i-th part, from 1, of a process's deal.
func (f fixture) part(of, i messages.ID) []byte {
	return bytes.Clone(f.deals[of-1][int(i-1)*len(f.secret):][:len(f.secret)])
}

func (f fixture) deal(to messages.ID) []mwsvss.Letter {
	return []mwsvss.Letter{{From: dealer, Kind: wire.Deal, Data: f.deals[to-1]}}
}

// points returns what some confirmers send the plain process as a monitor.
func (f fixture) points(from messages.Set) (letters []mwsvss.Letter) {
	for k := range from.All() {
		letters = append(letters, mwsvss.Letter{From: k, Kind: wire.Point, Data: f.part(k, plain)})
	}
	return letters
}

func (f fixture) shares(from messages.Set) (letters []mwsvss.Letter) {
	for l := range from.All() {
		letters = append(letters, mwsvss.Letter{From: l, Kind: wire.Share, Data: f.part(l, messages.ID(f.N+1))})
	}
	return letters
}

func (f fixture) reveals(from, monitors messages.Set) (letters []mwsvss.Letter) {
	for k := range from.All() {
		letter := mwsvss.Letter{From: k, Kind: mwsvss.Reveal, Monitors: monitors}
		for l := range monitors.All() {
			letter.Data = append(letter.Data, f.part(k, l)...)
		}
		letters = append(letters, letter)
	}
	return letters
}

// core is the n−t lowest processes.
func (f fixture) core() messages.Set { return testkit.First(f.Quorum()) }

// stated returns the same L from each of some monitors.
func stated(monitors, members messages.Set) (sets []mwsvss.Confirmers) {
	for l := range monitors.All() {
		sets = append(sets, mwsvss.Confirmers{Monitor: l, Members: members})
	}
	return sets
}

// transcript is all that completes a sharing in which M and every L are the core.
func (f fixture) transcript() mwsvss.Input {
	return mwsvss.Input{
		Acks: f.core(), Admitted: f.core(), Confirmers: stated(f.core(), f.core()), Monitors: []messages.Set{f.core()}, OK: true,
	}
}
