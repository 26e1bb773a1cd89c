package sim

import "math"

// job is a request that has done its work at a replica, and holds its worker for its wait and calls.
type job struct {
	visit
	replica *replica
	began   float64 // when its calls did
	due     []*tier // calls not yet made
	out     int     // calls not yet answered
}

// call plans the job's calls, once its wait is over.
func (j *job) call(now float64) {
	t := j.replica.tier
	j.began = now
	for i, callee := range t.callees {
		count, fraction := math.Modf(t.Calls[i].Count[j.class])
		if chance(t.rng, fraction) {
			count++
		}
		for range int(count) {
			j.due = append(j.due, callee)
		}
	}
	j.proceed(now)
}

// proceed makes the calls that may go now, or ends the job when none is left.
func (j *job) proceed(now float64) {
	t, batch := j.replica.tier, j.due
	if j.failed || len(batch) == 0 {
		t.sums.calling += now - j.began
		j.replica.release(j.visit, now)
		return
	}
	if !t.Parallel {
		batch = batch[:1]
	}
	j.due, j.out = j.due[len(batch):], len(batch) // counted first, since a refusal answers at once
	for _, callee := range batch {
		callee.arrive(visit{class: j.class, arrived: now, caller: j})
	}
}

func (j *job) answered(v visit) {
	j.failed = j.failed || v.failed
	if j.out--; j.out == 0 {
		j.proceed(v.arrived)
	}
}

// visits is how often a request of a class reaches the tier.
func (t *tier) visits(all []*tier, class int) float64 {
	if !t.called {
		return 1
	}
	total := 0.0
	for _, caller := range all {
		for i, callee := range caller.callees {
			if callee == t {
				total += caller.visits(all, class) * caller.Calls[i].Count[class]
			}
		}
	}
	return total
}

// holds is how long a visit holds a worker if nothing queues and calls are made in turn.
func (t *tier) holds(class int) float64 {
	total := t.Demand[class] + t.wait(class)
	for i, callee := range t.callees {
		total += t.Calls[i].Count[class] * callee.holds(class)
	}
	return total
}
