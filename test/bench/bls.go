package main

import (
	"context"
	"encoding/binary"

	bls12381 "github.com/drand/kyber-bls12381"
	"github.com/drand/kyber/share"
	"github.com/drand/kyber/sign"
	"github.com/drand/kyber/sign/tbls"
	"github.com/drand/kyber/util/random"

	"github.com/shunbft/shun/messages"
)

// blsCoin is the rival: a threshold signature on the round's number, on the curve
// implementation that drand itself uses, with signatures in G1. (Kyber's other
// BLS12-381, on CIRCL, is several times slower.)
//
// A node's timed work is one Sign and one Recover. Recover checks each of its t+1
// shares (it evaluates the public polynomial in G2, hashes the message to G1 and
// checks one pairing equation), as a coin among Byzantine nodes must somehow, and
// then interpolates. Not timed: dealing the keys, carrying the shares, verifying the
// recovered signature and hashing it to a bit.
type blsCoin struct {
	scheme    sign.ThresholdScheme
	threshold int
	keys      []*share.PriShare
	publics   []*share.PubPoly // a copy for each node
	round     uint64
}

func newBLSCoin(n int) *blsCoin {
	suite := bls12381.NewBLS12381Suite()
	c := &blsCoin{scheme: tbls.NewThresholdSchemeOnG1(suite), threshold: messages.CommitteeOf(n).T + 1}
	secret := share.NewPriPoly(suite.G2(), c.threshold, nil, random.New())
	c.keys = secret.Shares(n)
	for range n {
		c.publics = append(c.publics, secret.Commit(suite.G2().Point().Base()))
	}
	return c
}

// flip returns the signature that each node recovers.
func (c *blsCoin) flip(message []byte) ([][]byte, error) {
	n := len(c.keys)
	shares, signatures := make([][]byte, n), make([][]byte, n)
	if err := parallel(n, func(i int) (err error) {
		shares[i], err = c.scheme.Sign(c.keys[i], message)
		return err
	}); err != nil {
		return nil, err
	}
	return signatures, parallel(n, func(i int) (err error) {
		signatures[i], err = c.scheme.Recover(c.publics[i], message, shares[:c.threshold], c.threshold, n)
		return err
	})
}

// run is a [contender].
func (c *blsCoin) run(ctx context.Context, coins int) (outcome, error) {
	for i := 0; i < coins && ctx.Err() == nil; i++ {
		c.round++
		if _, err := c.flip(binary.BigEndian.AppendUint64(nil, c.round)); err != nil {
			return outcome{}, err
		}
	}
	return outcome{}, ctx.Err()
}
