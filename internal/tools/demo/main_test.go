package demo

import (
	"fmt"
	"os"
	"testing"
)

// TestMain lets the test binary stand in for apemd as the shop's processes.
func TestMain(m *testing.M) {
	if len(os.Args) == 3 && os.Args[1] == ChildCommand {
		if err := RunChild(os.Args[2]); err != nil {
			fmt.Fprintln(os.Stderr, err)
			os.Exit(1)
		}
		return
	}
	m.Run()
}
