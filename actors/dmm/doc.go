// Package dmm is the detection and message management actor: one for each
// process. It supervises the process's protocol actors, and forwards, delays or
// discards their mail. Programs reach it through package runtime; what is
// exported here is the seam that the runtime, links and journals are built on.
//
// This package owns the actor, its handle and the turn. All else is in
// the packages under actors/internal, which docs/architecture.md maps. The paper's own
// DMM is package tables.
//
// # Turns
//
// The DMM works in turns. It takes the calls that have arrived, and the packets that
// their senders' budgets admit. It sorts them into one job for each protocol actor that has news. It sends
// those jobs in waves, waits for each to come back, and routes the outputs in the
// order it sent them. When no actor has news left, it seals the statements
// made into bundles, commits the turn to the journal, and only then lets packets
// and replies out. So a scope's state depends only on its inputs and its random
// bytes, on whichever goroutines its actors run; that is what makes simulated
// runs repeatable and restarts exact.
package dmm
