package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/apemd/apemd/internal/shapes"
)

const (
	// period is that of the load. apemd sees one before it is asked, so its advice is for the load that follows.
	period = 8 * time.Minute
	// advicePatience is how much longer it may take to have advice.
	advicePatience = 2 * time.Minute
	// shapeTolerance is how far the saving may be from the promise, as a share of that.
	shapeTolerance = 0.15
)

// present is the plan for the shapes that the trial always has, with enough replicas for the swell's low.
var present = stackPlan{name: "present", web: tierPlan{4, webWorkers}, api: tierPlan{4, apiWorkers}, told: true}

// swell is the share of the peak rate at a time.
func swell(at time.Duration) float64 {
	return 0.8 - 0.2*math.Cos(2*math.Pi*float64(at)/float64(period))
}

// shapesTrial runs the present shapes under apemd, takes its advice, and then runs the advised shapes
// beside them on the same requests, under a second apemd that starts with no model.
func shapesTrial(l *lab, o options) error {
	var advice shapes.Advice
	if o.advice != "" {
		text, err := os.ReadFile(o.advice)
		if err := cmp.Or(err, json.Unmarshal(text, &advice)); err != nil {
			return fmt.Errorf("%s: %w", o.advice, err)
		}
	}
	before, daemon, err := enter(l, o, present)
	if err != nil {
		return err
	}
	load := arrivals(o.seed, o.length(), func(at float64) float64 { return swell(time.Duration(at * float64(o.length()))) })
	start := time.Now()
	var playing sync.WaitGroup
	join := func(e *entrant) {
		next := slices.IndexFunc(load, func(a arrival) bool { return a.at >= time.Since(start) })
		playing.Go(func() { play(l.ctx, start, load[max(next, 0):], e.stack.url(), e.card.record) })
		playing.Go(func() { watch(l.ctx, start, o.length(), []*entrant{e}) })
	}
	defer playing.Wait()
	defer l.fail(nil)
	join(before)

	if o.advice == "" {
		if advice, err = awaitAdvice(l, daemon, start, min(period, o.length()/2)); err != nil {
			return err
		}
	}
	fmt.Fprintln(os.Stderr, "Advice:", advice.Summary)
	advised, err := following(advice)
	if err != nil {
		return err
	}
	after, _, err := enter(l, o, advised)
	if err != nil {
		return err
	}
	join(after)
	from := min(int(time.Since(start)/time.Minute)+2, o.minutes-1) // after a whole minute to settle
	playing.Wait()
	if err := context.Cause(l.ctx); err != nil {
		return err
	}
	fmt.Printf("Seed %d, minutes %d to %d scored. %s\n\n", o.seed, from+1, o.minutes, advice.Summary)
	fmt.Print(verdict(advice, before.card.score(from, o.minutes), after.card.score(from, o.minutes)))
	return nil
}

// enter starts a stack under its own daemon, and returns that one's address.
func enter(l *lab, o options, plan stackPlan) (*entrant, string, error) {
	s, err := startStack(l, plan)
	if err != nil {
		return nil, "", err
	}
	daemon, err := startApemd(l, o.apemd, s)
	return &entrant{name: plan.name, stack: s, card: newCard(o.minutes)}, daemon, err
}

// awaitAdvice asks from a time on until there is advice, and keeps it beside the logs.
func awaitAdvice(l *lab, daemon string, start time.Time, from time.Duration) (advice shapes.Advice, err error) {
	for at := from; at <= from+min(advicePatience, from/2) && sleep(l.ctx, at-time.Since(start)); at += 5 * time.Second {
		var text []byte
		text, err = fetch(l.ctx, oneShot, "http://"+daemon+"/api/v1/services/trial/shapes")
		if err = cmp.Or(err, json.Unmarshal(text, &advice)); err == nil && advice.Tiers != nil {
			return advice, os.WriteFile(filepath.Join(l.dir, "advice.json"), text, 0o600)
		}
	}
	return advice, cmp.Or(context.Cause(l.ctx), err, errors.New("apemd says: "+advice.Summary))
}

// following gives each advised tier its workers, and to start with its replicas for the peak.
func following(advice shapes.Advice) (stackPlan, error) {
	plan := present
	plan.name = "advised"
	for _, c := range advice.Tiers {
		t := map[string]*tierPlan{"web": &plan.web, "api": &plan.api}[c.Tier]
		if t == nil || c.Advised.Workers < 1 || c.Advised.Cores != c.Present.Cores {
			return plan, fmt.Errorf("the trial can change only the workers of web and api, not give %s %v", c.Tier, c.Advised)
		}
		*t = tierPlan{max(c.Advised.PeakReplicas, 1), c.Advised.Workers}
	}
	return plan, nil
}

// verdict counts each replica as the one core that apemd is told of.
func verdict(advice shapes.Advice, before, after score) string {
	saved := 1 - after.replicas/before.replicas
	off, within := saved/advice.Saving-1, "within"
	if !(math.Abs(off) <= shapeTolerance) {
		within = "NOT within"
	}
	return table([]result{{name: "Present shapes", score: before}, {name: "Advised shapes", score: after}}) +
		fmt.Sprintf("\nPromised %.0f%% and saved %.1f%%: %+.0f%% off, which is %s %.0f%%. The advised shapes missed %d of %d minutes.\n",
			100*advice.Saving, 100*saved, 100*off, within, 100*shapeTolerance, after.missed, after.minutes)
}
