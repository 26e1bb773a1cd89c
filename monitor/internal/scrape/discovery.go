package scrape

import (
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/fsnotify/fsnotify"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/files/strictyaml"
	"github.com/apemd/apemd/internal/prom/selector"
)

const (
	maxTargets = 10_000 // of one job
	// rereadEvery covers file systems that send no events.
	rereadEvery = time.Minute
)

type job struct {
	config.ScrapeJob
	client    *http.Client
	endpoints []endpoint
	problem   error // why endpoints may be out of date
}

type endpoint struct {
	key    string
	url    string
	labels selector.Labels
}

// targetGroup is an item of Prometheus's file discovery.
type targetGroup struct {
	Targets []string          `yaml:"targets"`
	Labels  map[string]string `yaml:"labels"`
}

// discover lists the job's endpoints. While a file cannot be read, the last good list stands.
func (j *job) discover() {
	groups, err := j.readFiles()
	var endpoints []endpoint
	for _, group := range append(groups, targetGroup{Targets: j.Targets}) {
		for _, address := range group.Targets {
			e, bad := j.endpoint(address, group.Labels)
			if bad != nil {
				err = bad
				continue
			}
			endpoints = append(endpoints, e)
		}
	}
	if len(endpoints) > maxTargets {
		endpoints, err = nil, fmt.Errorf("there are more than %d", maxTargets)
	}
	if j.problem = nil; err != nil {
		j.problem = fmt.Errorf("the targets of job %q: %w", j.Job, err)
	}
	if err == nil || j.endpoints == nil {
		j.endpoints = endpoints
	}
}

func (j *job) readFiles() ([]targetGroup, error) {
	var all []targetGroup
	for _, pattern := range j.Files {
		paths := []string{pattern}
		if strings.ContainsAny(filepath.Base(pattern), "*?[") {
			paths, _ = filepath.Glob(pattern) // the config has checked the pattern
		}
		for _, path := range paths {
			var groups []targetGroup
			if _, err := strictyaml.Load(path, &groups); err != nil {
				return nil, err
			}
			all = append(all, groups...)
		}
	}
	return all, nil
}

func (j *job) endpoint(address string, extra map[string]string) (endpoint, error) {
	labels := map[string]string{"job": j.Job, "__scheme__": j.Scheme, "__metrics_path__": j.MetricsPath}
	maps.Copy(labels, j.Labels)
	maps.Copy(labels, extra)
	if !strings.Contains(address, "://") {
		address = labels["__scheme__"] + "://" + address
	}
	u, err := url.Parse(address)
	if err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
		return endpoint{}, errors.New("one is neither host:port nor an HTTP URL")
	}
	if u.Path == "" {
		u.Path = labels["__metrics_path__"]
	}
	if labels["instance"] == "" {
		labels["instance"] = u.Host
	}
	e := endpoint{url: u.String()}
	for _, name := range slices.Sorted(maps.Keys(labels)) {
		if !strings.HasPrefix(name, "__") && labels[name] != "" {
			e.labels = append(e.labels, selector.Pair{Name: name, Value: labels[name]})
		}
	}
	e.key = fmt.Sprintf("%q %s", e.labels, e.url)
	return e, nil
}

// watcher notices changes in the directories of discovery files, which covers renames and symlink swaps.
type watcher struct {
	events  *fsnotify.Watcher
	stopped chan struct{}
	dirty   atomic.Bool
	blind   bool // some directory cannot be watched, so files are read in every pass
	read    time.Time
}

func watch(jobs []*job) *watcher {
	w := &watcher{stopped: make(chan struct{})}
	var files []string
	for _, j := range jobs {
		files = append(files, j.Files...)
	}
	if len(files) == 0 {
		return w
	}
	events, err := fsnotify.NewWatcher()
	if err != nil {
		w.blind = true
		return w
	}
	w.events = events
	for _, file := range files {
		w.blind = events.Add(filepath.Dir(file)) != nil || w.blind
	}
	go func() {
		defer close(w.stopped)
		for open := true; open; w.dirty.Store(true) {
			select {
			case _, open = <-events.Events:
			case _, open = <-events.Errors:
			}
		}
	}()
	return w
}

// changed reports whether the files should be read now.
func (w *watcher) changed(now time.Time) bool {
	if w.dirty.Swap(false) || w.blind || now.Sub(w.read).Abs() >= rereadEvery {
		w.read = now
		return true
	}
	return false
}

func (w *watcher) close() {
	if w.events != nil {
		w.events.Close()
		<-w.stopped
	}
}
