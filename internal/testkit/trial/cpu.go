package main

import (
	"fmt"
	"io/fs"
	"strconv"
	"strings"
	"time"
)

// cpuTime is what a server and its workers have used, each of them being one thread.
// It reads schedstat, as the 10 ms ticks of stat are too coarse for workers that mostly wait.
func cpuTime(proc fs.FS, pid int) time.Duration {
	var total time.Duration
	// A process that has just ended reads as empty, and adds nothing.
	children, _ := fs.ReadFile(proc, fmt.Sprintf("%d/task/%[1]d/children", pid))
	for _, id := range append(strings.Fields(string(children)), strconv.Itoa(pid)) {
		stat, _ := fs.ReadFile(proc, id+"/schedstat")
		running, _, _ := strings.Cut(string(stat), " ")
		nanoseconds, _ := strconv.ParseInt(running, 10, 64)
		total += time.Duration(nanoseconds)
	}
	return total
}
