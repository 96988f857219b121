// Package named has the kinds of scope that stand alone under a caller's name: agreements on a
// bit and on values, broadcasts, and series of sharings and of coins. Each is one type in one
// file, and owns what callers have asked of one scope, and what has come of it.
package named
