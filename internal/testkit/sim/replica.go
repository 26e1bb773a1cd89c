package sim

// visit is a request at a tier, or on its way to one.
type visit struct {
	class   int
	born    float64 // when it reached the service
	arrived float64 // when it reached the tier
	// work is its seconds of CPU, and once it runs the attained service at which it is finished.
	work   float64
	failed bool
	caller *job    // nil unless it is a call
	client *client // nil without a timeout
}

// replica is a pool of workers that share a processor. It is only brought up to date when it is
// looked at, or by an alarm if something waits for it.
type replica struct {
	processor
	tier  *tier
	held  int     // requests present, whatever they do
	queue []visit // those without a worker, oldest first
	alarm float64 // earlier alarms on the agenda are void
}

func (r *replica) admit(v visit) {
	r.held++
	if workers := r.tier.Workers; len(r.queue) > 0 || workers > 0 && r.held > workers {
		r.queue = append(r.queue, v)
		return
	}
	r.run(v)
	r.setAlarm()
}

// worked takes a request off the processor, at the replica's clock.
func (r *replica) worked(v visit) {
	t := r.tier
	if !t.punctual {
		r.held--
		t.finish(v, r.clock)
		return
	}
	wait := t.wait(v.class)
	switch {
	case v.failed || wait == 0:
		wait = 0
	case t.WaitSkew > 0:
		wait *= logNormal(t.rng, t.WaitSkew)
	default:
		wait *= t.rng.ExpFloat64()
	}
	t.stage.agenda.push(event{at: r.clock + wait, job: &job{visit: v, replica: r}})
}

// release ends a visit, and gives its worker to the next in the queue.
func (r *replica) release(v visit, now float64) {
	r.catchUp(now)
	r.held--
	for len(r.queue) > 0 && (r.tier.Workers == 0 || r.held-len(r.queue) < r.tier.Workers) {
		r.run(r.queue[0])
		r.queue = r.queue[1:]
	}
	r.setAlarm()
	r.tier.finish(v, now)
}

// setAlarm has the replica looked at just after its processor's next change.
func (r *replica) setAlarm() {
	if len(r.running) == 0 || !r.tier.punctual {
		return
	}
	p, _ := r.pace()
	if at := r.clock + p.lasts + instant; at != r.alarm {
		r.alarm = at
		r.tier.stage.agenda.push(event{at: at, replica: r})
	}
}
