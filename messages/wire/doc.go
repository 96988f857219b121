// Package wire holds what processes send each other, and its encoding. Only
// those who write an attack or study traffic need it.
//
// A [Packet] is one process's mail to another about one name. It carries
// private mail, and the messages of reliable broadcasts. What is broadcast is a
// [Bundle] of statements.
//
// No message names its sender: that comes from the link. Decoding checks every
// number against the committee, so decoded values are safe to index with. The
// decoded byte slices point into the input. Encoding checks nothing, so that an
// attack can write what an honest process would not.
package wire
