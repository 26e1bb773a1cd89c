package main

import (
	"context"
	"fmt"
	"os"
	"sync"
	"time"
)

// entrant is one policy, with its own copy of the stack.
type entrant struct {
	name      string
	stack     *stack
	card      *card
	targets   []float64 // of CPU by tier; none for apemd
	hindsight bool      // one of those of which the best is picked afterwards
}

func trial(l *lab, o options) error {
	full, err := pilot(l, o.seed)
	if err != nil {
		return err
	}
	entrants := append([]*entrant{{name: "apemd"}}, hpaEntrants(full)...)
	for i, e := range entrants {
		e.card = newCard(o.minutes)
		if e.stack, err = startStack(l, usualPlan(fmt.Sprint("copy", i), firstReplicas)); err != nil {
			return err
		}
		fmt.Fprintf(os.Stderr, "Column %d: %s\n", i+1, e.name)
	}
	if _, err := startApemd(l, o.apemd, entrants[0].stack); err != nil {
		return err
	}

	load, start := arrivals(o.seed, o.length(), wave), time.Now()
	var playing sync.WaitGroup
	for _, e := range entrants {
		if e.targets != nil {
			l.tasks.Go(func() { runHPA(l.ctx, e.stack, e.targets) })
		}
		playing.Go(func() { play(l.ctx, start, load, e.stack.url(), e.card.record) })
	}
	watch(l.ctx, start, o.length(), entrants)
	playing.Wait()
	if err := context.Cause(l.ctx); err != nil {
		return err
	}
	fmt.Printf("Seed %d, %d requests a copy, the first %d of %d minutes not scored\n\n", o.seed, len(load), warmUp(o.minutes), o.minutes)
	fmt.Print(table(results(entrants)))
	return nil
}

// watch counts replicas each second, and prints each minute once its last request has ended.
func watch(ctx context.Context, start time.Time, length time.Duration, entrants []*entrant) {
	const settled = requestTimeout + time.Second
	joined := time.Since(start).Truncate(time.Second)
	for at := joined; at <= length+settled && sleep(ctx, at-time.Since(start)); at += time.Second {
		if at < length {
			for _, e := range entrants {
				e.card.count(at, e.stack.size())
			}
		}
		if at > joined+time.Minute && at%time.Minute == settled {
			fmt.Fprintln(os.Stderr, progress(int(at/time.Minute)-1, entrants))
		}
	}
}
