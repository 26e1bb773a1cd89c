package demo

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/google/renameio/v2"
)

type phase int

const (
	starting phase = iota // scraped, but without traffic yet
	ready
	draining // without new traffic, but still scraped, so that its last work is counted
)

type member struct {
	*child
	tier  int // index in tiers
	phase phase
}

// fleet is the shop's orchestrator. It starts and stops replicas, tells each where its callees
// are, and lists them in a file for the daemon's scraper to discover.
type fleet struct {
	targetsFile string
	entry       *balancer // is told the first tier's addresses
	fail        func(error)

	ctx     context.Context // ends when the fleet is closed
	cancel  context.CancelFunc
	waiting sync.WaitGroup

	mu      sync.Mutex
	members []*member
	usage   usage
}

// startFleet returns with every tier at its first size and ready. It calls fail if the shop breaks later.
func startFleet(targetsFile string, entry *balancer, fail func(error)) (*fleet, error) {
	f := &fleet{targetsFile: targetsFile, entry: entry, fail: fail}
	f.ctx, f.cancel = context.WithCancel(context.Background())
	if err := f.populate(); err != nil {
		f.close()
		return nil, err
	}
	return f, nil
}

func (f *fleet) populate() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	for tier, spec := range tiers {
		for range spec.replicas {
			if _, err := f.add(tier, ready); err != nil {
				return err
			}
		}
	}
	return f.publish()
}

// scale brings a tier to a size, and returns the size that it had, starting replicas included.
func (f *fleet) scale(tier, replicas int) (before int, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.ctx.Err() != nil {
		return 0, errors.New("the shop is closed")
	}
	live := f.find(tier, starting, ready)
	if len(live) == replicas {
		return replicas, nil
	}
	for range replicas - len(live) {
		m, err := f.add(tier, starting)
		if err != nil {
			return len(live), errors.Join(err, f.publish())
		}
		f.after(startup, func() { f.admit(m) })
	}
	for _, m := range live[min(replicas, len(live)):] { // the newest go first
		m.phase = draining
		f.after(interval+time.Second, m.stop)
	}
	return len(live), f.publish()
}

// count returns a tier's replicas in any of the phases.
func (f *fleet) count(tier int, phases ...phase) int {
	f.mu.Lock()
	defer f.mu.Unlock()
	return len(f.find(tier, phases...))
}

// used is what the replicas have cost so far, from their start until they were retired.
func (f *fleet) used() usage {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.usage.resize(time.Now(), f.usage.size)
	return f.usage
}

// close returns once every replica has ended.
func (f *fleet) close() {
	f.mu.Lock()
	f.cancel()
	for _, m := range f.members {
		f.waiting.Go(m.stop)
	}
	f.mu.Unlock()
	f.waiting.Wait()
}

func (f *fleet) after(d time.Duration, do func()) {
	f.waiting.Go(func() {
		if sleep(f.ctx, d) == nil {
			do()
		}
	})
}

func (f *fleet) admit(m *member) {
	f.change(func() {
		if m.phase == starting {
			m.phase = ready
		}
	})
}

// forget drops a replica that has ended, and replaces one that was not meant to.
func (f *fleet) forget(m *member) {
	f.change(func() {
		f.members = slices.DeleteFunc(f.members, func(other *member) bool { return other == m })
		if m.phase == draining {
			return
		}
		replacement, err := f.add(m.tier, starting)
		if err != nil {
			f.fail(err)
			return
		}
		f.after(startup, func() { f.admit(replacement) })
	})
}

// change makes and publishes a change that nobody waits for.
func (f *fleet) change(do func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.ctx.Err() != nil {
		return
	}
	do()
	if err := f.publish(); err != nil {
		f.fail(err)
	}
}

// The methods below need f.mu held.

func (f *fleet) add(tier int, p phase) (*member, error) {
	process, err := startChild(tiers[tier].name)
	if err != nil {
		return nil, err
	}
	m := &member{child: process, tier: tier, phase: p}
	f.members = append(f.members, m)
	f.waiting.Go(func() {
		<-m.exited
		f.forget(m)
	})
	return m, nil
}

func (f *fleet) find(tier int, phases ...phase) []*member {
	var found []*member
	for _, m := range f.members {
		if m.tier == tier && slices.Contains(phases, m.phase) {
			found = append(found, m)
		}
	}
	return found
}

func (f *fleet) addresses(tier int, phases ...phase) []string {
	addresses := []string{}
	for _, m := range f.find(tier, phases...) {
		addresses = append(addresses, m.greeting)
	}
	return addresses
}

// targetGroup is an entry of Prometheus's file-based discovery format.
type targetGroup struct {
	Targets []string          `json:"targets"`
	Labels  map[string]string `json:"labels"`
}

func (f *fleet) publish() error {
	size := 0
	for _, m := range f.members {
		if m.phase != draining {
			size++
		}
		for _, call := range tiers[m.tier].calls {
			// A write fails only if the replica has ended, and forget deals with that.
			fmt.Fprintln(m.stdin, call.tier, strings.Join(f.addresses(tierIndex(call.tier), ready), " "))
		}
	}
	f.entry.set(f.addresses(0, ready))
	f.usage.resize(time.Now(), size)

	var groups []targetGroup
	for tier, spec := range tiers {
		groups = append(groups, targetGroup{f.addresses(tier, starting, ready, draining), map[string]string{"tier": spec.name}})
	}
	text, err := json.Marshal(groups)
	if err != nil {
		return err
	}
	return renameio.WriteFile(f.targetsFile, text, 0o600, renameio.WithTempDir(filepath.Dir(f.targetsFile)))
}
