// Package explore has only tests. They enumerate the states of the production machines at
// n = 4, and check that each enumeration fails once a quorum is lowered by one.
//
// Each model's file says what it leaves out, and why it may. The flag -exhaustive adds the
// larger enumerations and the lowered quorums.
package explore
