package main

import (
	"context"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

// firstReplicas is each tier's size at the start, which is enough for the load then.
const firstReplicas = 2

// stack is one copy of the service: web, which calls api.
type stack struct {
	tiers    []*tier
	registry *prometheus.Registry
	entry    string
}

// startStack returns once all replicas are ready.
func startStack(l *lab, name string, replicas int) (*stack, error) {
	s := &stack{registry: prometheus.NewRegistry()}
	api := &tier{lab: l, name: "api", workers: apiWorkers, program: apiProgram(name + "-api")}
	apiAddress, err := l.serve(balancer(api, []string{"delay"}, s.registry))
	if err != nil {
		return nil, err
	}
	web := &tier{lab: l, name: "web", workers: webWorkers, program: webProgram(name+"-web", l.dir, apiAddress)}
	var routes []string
	for _, c := range classes {
		routes = append(routes, c.name)
	}
	if s.entry, err = l.serve(balancer(web, routes, s.registry)); err != nil {
		return nil, err
	}
	s.tiers = []*tier{web, api}
	for _, t := range s.tiers {
		t.resize(replicas, 0)
	}
	for web.read().ready+api.read().ready < s.size() {
		if !sleep(l.ctx, 100*time.Millisecond) {
			break
		}
	}
	return s, context.Cause(l.ctx)
}

func (s *stack) url() string { return "http://" + s.entry }

// size counts replicas that are starting too, since they are paid for.
func (s *stack) size() (replicas int) {
	for _, t := range s.tiers {
		replicas += t.size()
	}
	return replicas
}

func (s *stack) read() (readings []reading) {
	for _, t := range s.tiers {
		readings = append(readings, t.read())
	}
	return readings
}
