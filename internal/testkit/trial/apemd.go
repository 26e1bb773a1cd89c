package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/prometheus/client_golang/prometheus/promhttp"
)

// startApemd puts a stack under the daemon, which reads it through a Prometheus.
func startApemd(l *lab, binary string, s *stack) (address string, err error) {
	binary, err = exec.LookPath(binary)
	if err != nil {
		return "", err
	}
	if binary, err = filepath.Abs(binary); err != nil { // it runs in the trial's directory
		return "", err
	}
	name := s.plan.name
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(s.registry, promhttp.HandlerOpts{}))
	mux.HandleFunc("POST /scale", s.scale)
	control, err := l.serve(mux)
	if err != nil {
		return "", err
	}
	prometheus, err := l.launch(l.ctx, program{name: name + "-prometheus", readyPath: "/-/ready", command: func(address string) (*exec.Cmd, error) {
		config := fmt.Appendf(nil, "scrape_configs: [{job_name: trial, scrape_interval: 5s, static_configs: [{targets: [%q]}]}]\n", control)
		return exec.Command("prometheus", "--config.file="+name+"-prometheus.yml", "--storage.tsdb.path="+name+"-tsdb", "--web.listen-address="+address),
			os.WriteFile(filepath.Join(l.dir, name+"-prometheus.yml"), config, 0o600)
	}})
	if err != nil {
		return "", err
	}
	daemon, err := l.launch(l.ctx, program{name: name + "-apemd", readyPath: "/-/healthy", command: func(address string) (*exec.Cmd, error) {
		return exec.Command(binary, "run", "--config", name+"-apemd.yaml"),
			os.WriteFile(filepath.Join(l.dir, name+"-apemd.yaml"), []byte(configText(s.plan, address, prometheus.address, control)), 0o600)
	}})
	if err == nil {
		fmt.Fprintf(os.Stderr, "apemd's dashboard is at http://%s\n", daemon.address)
	}
	return daemon.address, err
}

// scale is the webhook.
func (s *stack) scale(w http.ResponseWriter, r *http.Request) {
	var change struct {
		Tier     string `json:"tier"`
		Replicas int    `json:"replicas"`
	}
	if err := json.NewDecoder(r.Body).Decode(&change); err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	for _, t := range s.tiers {
		if t.name == change.Tier {
			t.resize(change.Replicas, startup)
			return
		}
	}
	http.Error(w, "no such tier", http.StatusNotFound)
}
