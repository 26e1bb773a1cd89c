package main

import (
	"context"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

// firstReplicas is each tier's size at the start, which is enough for the load then.
const firstReplicas = 2

// stackPlan says how a stack starts.
type stackPlan struct {
	name     string
	web, api tierPlan
	told     bool // apemd's config gives the workers
}

type tierPlan struct{ replicas, workers int }

func usualPlan(name string, replicas int) stackPlan {
	return stackPlan{name: name, web: tierPlan{replicas, webWorkers}, api: tierPlan{replicas, apiWorkers}}
}

// stack is one copy of the service: web, which calls api.
type stack struct {
	plan     stackPlan
	tiers    []*tier
	registry *prometheus.Registry
	entry    string
}

// startStack returns once all replicas are ready.
func startStack(l *lab, plan stackPlan) (*stack, error) {
	s := &stack{plan: plan, registry: prometheus.NewRegistry()}
	api := &tier{lab: l, name: "api", workers: plan.api.workers, program: apiProgram(plan.name+"-api", plan.api.workers)}
	apiAddress, err := l.serve(balancer(api, []string{"delay"}, s.registry))
	if err != nil {
		return nil, err
	}
	web := &tier{lab: l, name: "web", workers: plan.web.workers, program: webProgram(plan.name+"-web", l.dir, apiAddress, plan.web.workers)}
	var routes []string
	for _, c := range classes {
		routes = append(routes, c.name)
	}
	if s.entry, err = l.serve(balancer(web, routes, s.registry)); err != nil {
		return nil, err
	}
	s.tiers = []*tier{web, api}
	web.resize(plan.web.replicas, 0)
	api.resize(plan.api.replicas, 0)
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
