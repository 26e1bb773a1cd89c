package knowledge

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"strconv"
	"testing"
	"time"
)

const victimDir = "APEMD_TEST_VICTIM_DIR"

// windowsHeld counts what writeUntilKilled has stored, and fails unless that is every window from the first.
func windowsHeld(t *testing.T, s *Store) (held int) {
	saved := load(t, s, "shop")["shop"]
	if saved.State != nil {
		count, _, _ := bytes.Cut(saved.State, []byte(" "))
		var err error
		held, err = strconv.Atoi(string(count))
		must(t, err)
	}
	for _, w := range saved.Windows {
		if held++; !w.Time.Equal(window(held).Time) {
			t.Fatalf("window %d is that of %s", held, w.Time)
		}
	}
	return held
}

// writeUntilKilled goes on from what the store holds, and prints the number of each window once it is flushed.
func writeUntilKilled(t *testing.T, dir string) {
	fmt.Println(0)
	s, err := Open(dir, func(_ string, cause error) { t.Fatalf("set aside: %v", cause) })
	must(t, err)
	random := rand.New(rand.NewPCG(9, 10))
	for n := windowsHeld(t, s) + 1; ; n++ {
		if n%5 == 0 {
			s.Snapshot("shop", fmt.Appendf(nil, "%d %s", n, noise(random, random.IntN(100_000))))
		} else {
			must(t, s.Append("shop", window(n)))
		}
		flush(t, s)
		fmt.Println(n)
	}
}

func TestKillAtAnyMomentLosesNothingThatWasFlushed(t *testing.T) {
	if dir := os.Getenv(victimDir); dir != "" {
		writeUntilKilled(t, dir)
	}
	random, dir := rand.New(rand.NewPCG(11, 12)), ""
	for trial := range 24 {
		if trial%6 == 0 { // so that some kills come while the file is being made
			dir = t.TempDir()
		}
		victim := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
		victim.Env = append(os.Environ(), victimDir+"="+dir)
		pipe, err := victim.StdoutPipe()
		must(t, err)
		must(t, victim.Start())
		output, flushed := bufio.NewReader(pipe), 0
		for range 1 + 2*(trial%6) {
			_, err := fmt.Fscanln(output, &flushed)
			must(t, err)
		}
		time.Sleep(time.Duration(random.IntN(3000)) * time.Microsecond) // only picks the moment
		must(t, victim.Process.Kill())
		for err == nil {
			_, err = fmt.Fscanln(output, &flushed)
		}
		if _ = victim.Wait(); !errors.Is(err, io.EOF) || victim.ProcessState.Exited() {
			t.Fatalf("trial %d: the writer failed by itself: %v", trial, err)
		}

		s := openSound(t, dir)
		if held := windowsHeld(t, s); held < flushed {
			t.Errorf("trial %d: holds %d windows of %d that were flushed", trial, held, flushed)
		}
		must(t, s.Close())
	}
}
