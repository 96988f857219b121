package cluster

import "syscall"

// dieWithParent keeps nodes from outliving a test binary that times out.
var dieWithParent = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
