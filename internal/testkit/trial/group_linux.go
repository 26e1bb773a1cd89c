package main

import "syscall"

// ownGroup lets a server be ended with its workers, and ends it even if the trial is killed.
func ownGroup() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGTERM}
}
