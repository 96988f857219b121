// Package dmm is the detection and message management actor: one for each
// process. It supervises the process's protocol actors, and forwards, delays or
// discards their mail. Programs reach it through package runtime; what is
// exported here is the seam that the runtime, links and journals are built on.
//
// # Turns
//
// The DMM works in turns. It takes all the calls and packets that have arrived,
// and sorts them into one job for each protocol actor that has news. It sends
// those jobs in waves, waits for each to come back, and routes the outputs in the
// order it sent them. When no actor has news left, it seals the statements
// made into bundles, commits the turn to the journal, and only then lets packets
// and replies out. So a scope's state depends only on its inputs and its random
// bytes, on whichever goroutines its actors run; that is what makes simulated
// runs repeatable and restarts exact.
//
// # Shunning
//
// In the paper's terms, a process that has been told what a confirmer will reveal
// holds a tuple: an ACK tuple as dealer, a DEAL tuple as monitor. A reveal that
// contradicts a tuple puts its sender in D, and its private mail and reveals are
// discarded from then on. Once a session is reconstructed here, its remaining
// tuples are overdue, and whoever owes one has that mail delayed, in that scope,
// until it pays. So a liar gains nothing by keeping its lie from the one who
// could catch it.
//
// # Bounds
//
// A peer gets only as much memory as this process has offered it, and keeps the
// rest of its mail until there is room. See lobby.go for names, stream.go for
// bundles and rounds, and outbox.go for the sender's side.
package dmm
