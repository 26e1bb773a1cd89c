package main

import (
	"context"
	"fmt"
	"syscall"
)

// reservePort holds a loopback port until ctx ends. A server takes seconds to bind, in which a port
// that was merely free may be given out again. Linux gives out none that is bound, but lets a
// server that names it bind too, as long as this socket does not listen.
func reservePort(ctx context.Context) (address string, err error) {
	syscall.ForkLock.RLock() // no child may inherit it
	socket, err := syscall.Socket(syscall.AF_INET, syscall.SOCK_STREAM, 0)
	if err == nil {
		syscall.CloseOnExec(socket)
	}
	syscall.ForkLock.RUnlock()
	if err != nil {
		return "", err
	}
	// Deferred, so that a context that has ended does not close the socket while it is set up.
	defer func() { context.AfterFunc(ctx, func() { _ = syscall.Close(socket) }) }()
	if err := syscall.Bind(socket, &syscall.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}}); err != nil {
		return "", err
	}
	if err := syscall.SetsockoptInt(socket, syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 1); err != nil {
		return "", err
	}
	bound, err := syscall.Getsockname(socket)
	if err != nil {
		return "", err
	}
	return fmt.Sprintf("127.0.0.1:%d", bound.(*syscall.SockaddrInet4).Port), nil
}
