// Package explore has only tests. They enumerate claims, trimming and fetching at n = 4, with the
// production tracker and ledger in the model, and check that each rule is needed.
//
// One search has all that three honest processes can come to store. The other has all that one
// process can come to hold in memory while it catches up. Each one's file says what it leaves out,
// and why it may. The flag -exhaustive adds the larger enumerations, and takes out each rule.
package explore
