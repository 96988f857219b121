//go:build unix && !linux

package cluster

import "syscall"

// dieWithParent asks for nothing where the system offers nothing.
var dieWithParent *syscall.SysProcAttr
