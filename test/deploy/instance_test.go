package deploy

import (
	"bufio"
	"encoding/json"
	"io"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"testing"
)

// instance is a process of `apemd run`.
type instance struct {
	url     string
	process *os.Process
	stop    func()
	log     func() string
}

// startInstance runs it in dir, with a kubeconfig where a pod would have its token.
func startInstance(t testing.TB, dir, kubeconfig string, arguments ...string) instance {
	cmd := exec.Command(binary(), arguments...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "KUBECONFIG="+kubeconfig)
	lines := bufio.NewScanner(must(cmd.StderrPipe()))
	check(cmd.Start())
	var mu sync.Mutex
	var log strings.Builder
	i := instance{process: cmd.Process, log: func() string {
		mu.Lock()
		defer mu.Unlock()
		return log.String()
	}}
	address, logEnded := make(chan string, 1), make(chan struct{})
	go func() {
		defer close(logEnded)
		for lines.Scan() {
			mu.Lock()
			log.WriteString(lines.Text() + "\n")
			mu.Unlock()
			var entry struct{ Listen string }
			if err := json.Unmarshal(lines.Bytes(), &entry); err != nil {
				t.Errorf("a line of the log is not JSON: %s", lines.Text())
			}
			if entry.Listen != "" {
				address <- entry.Listen
			}
		}
	}()
	i.stop = sync.OnceFunc(func() {
		_ = cmd.Process.Signal(syscall.SIGTERM) // it may have been killed
		<-logEnded
		if err := cmd.Wait(); err != nil && cmd.ProcessState.Exited() {
			t.Error(err)
		}
	})
	t.Cleanup(func() {
		if i.stop(); t.Failed() {
			text := i.log()
			t.Log(text[max(0, len(text)-6000):])
		}
	})
	select {
	case listen := <-address:
		i.url = "http://" + listen
	case <-logEnded:
		t.Fatal("apemd ended at once")
	}
	return i
}

func (i instance) kill() {
	check(i.process.Kill())
	i.stop()
}

func (i instance) get(path string) (status int, body string) {
	reply, err := http.Get(i.url + path)
	check(err)
	defer reply.Body.Close()
	return reply.StatusCode, string(must(io.ReadAll(reply.Body)))
}

func (i instance) shows(metric string) func() bool {
	return func() bool {
		_, metrics := i.get("/metrics")
		return strings.Contains(metrics, "\n"+metric)
	}
}
