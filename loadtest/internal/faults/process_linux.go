package faults

import "syscall"

// childAttributes keep a terminal's Ctrl-C from the child, and end the child if this process is killed.
func childAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
}
