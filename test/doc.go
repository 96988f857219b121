// Package test holds the tests of the whole system: scripted attacks on each
// departure from the paper, hiding, floods and fuzzing.
package test
