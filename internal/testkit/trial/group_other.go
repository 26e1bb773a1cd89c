//go:build !linux

package main

import "syscall"

// ownGroup only keeps the module building where the trial cannot run.
func ownGroup() *syscall.SysProcAttr { return nil }
