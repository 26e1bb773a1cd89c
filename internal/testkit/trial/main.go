// Command trial scales Apache and gunicorn in closed loop with apemd, and copies of them with the
// HPA's rule, and scores each from the client's side.
//
// web is Apache with 4 prefork workers, whose server-side includes call api once for item and twice
// in turn for basket. api is httpbin on gunicorn with 3 workers, and waits a log-normal 250 ms.
// A replica is a process tree that gets requests 15 s after it is asked for. A tier starts with 2
// and may have 12, behind the trial's own round-robin proxy, which exports its metrics.
//
// Open Poisson arrivals climb from 8.4 to 28 a second, dip to 12.6, rise to 19.6 and fall back.
// Each policy has its own copy of the stack, and all get the same requests at the same time.
// A minute is missed when the p95 of item is over 800 ms or that of basket over 1.3 s, a failure
// counting as the 4 s timeout. Replicas that are starting count. The first 3 minutes are not scored.
//
// The HPA is the simulator's version of the documented rule: every 15 s, with a tolerance of 10% and
// five minutes of stabilization. A short pilot measures each tier's CPU for a busy worker, which gives
// the targets that stand for pools 40 to 70% full. Its readings have differed by a third between runs.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"strings"
	"syscall"
	"time"
)

// overhead bounds all that is not the load: the pilot, and starting and stopping servers.
const overhead = 5 * time.Minute

type options struct {
	apemd   string
	seed    uint64
	minutes int
	shapes  bool
	advice  string
}

func (o options) length() time.Duration { return time.Duration(o.minutes) * time.Minute }

func main() {
	var o options
	flag.StringVar(&o.apemd, "apemd", "./apemd", "the `binary` to try")
	flag.Uint64Var(&o.seed, "seed", 1, "picks the arrivals")
	flag.IntVar(&o.minutes, "minutes", 18, "the length of the load, from 1 to 240; fewer make it steeper")
	flag.BoolVar(&o.shapes, "shapes", false, "follow apemd's advice on workers, in place of the comparison with the HPA")
	flag.StringVar(&o.advice, "advice", "", "as -shapes, with the advice.json `file` of an earlier run, so that both copies start at once")
	flag.Parse()
	if flag.NArg() > 0 || o.minutes < 1 || o.minutes > 240 {
		flag.Usage()
		os.Exit(2)
	}
	if err := run(o); err != nil {
		fmt.Fprintln(os.Stderr, "trial:", err)
		os.Exit(1)
	}
}

func run(o options) error {
	if runtime.GOOS != "linux" {
		return errors.New("it reads CPU from /proc, and so needs Linux")
	}
	if err := requirePackages(exec.LookPath); err != nil {
		return err
	}
	if _, err := exec.LookPath(o.apemd); err != nil {
		return fmt.Errorf("%w; run: make build", err)
	}
	// With SIGPIPE, a reader of the output that goes away ends the trial in order too.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	defer stop()
	ctx, cancel := context.WithTimeoutCause(ctx, o.length()+overhead, errors.New("it ran out of time"))
	defer cancel()
	l, err := newLab(ctx)
	if err != nil {
		return err
	}
	defer l.close()
	fmt.Fprintln(os.Stderr, "Configs, logs and apemd's state are kept in", l.dir)
	if o.shapes || o.advice != "" {
		return shapesTrial(l, o)
	}
	return trial(l, o)
}

// requirePackages names all that is missing at once.
func requirePackages(find func(program string) (string, error)) error {
	var programs, packages []string
	for _, need := range []struct{ program, debian string }{
		{"prometheus", "prometheus"}, {apache, "apache2-bin"}, {gunicorn, "gunicorn"},
	} {
		if _, err := find(need.program); err != nil {
			programs, packages = append(programs, need.program), append(packages, need.debian)
		}
	}
	if python, err := find("/usr/bin/python3"); err != nil || exec.Command(python, "-c", "import httpbin").Run() != nil {
		programs, packages = append(programs, "httpbin"), append(packages, "python3-httpbin")
	}
	if len(programs) == 0 {
		return nil
	}
	return fmt.Errorf("missing %s; run: apt-get install %s", strings.Join(programs, ", "), strings.Join(packages, " "))
}
