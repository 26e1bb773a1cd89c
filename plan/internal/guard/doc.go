// Package guard has the last word on every size, and needs no model. A tier goes past what it has
// been seen to carry only in small steps. A miss without a known cause is met by an experiment:
// from one window, a full pool, a hot replica, a lowered quota and a slow dependency look alike.
//
// # Evidence
//
// A tier may go 25% past the most that a replica has carried while the objectives held, or from 3 replicas
// to 2 where requests mostly compute. The step shrinks to nothing as an objective comes near, or as a queue
// appears that neither CPU nor a known pool explains. Half a request in progress needs no evidence. No tier
// gets over twice the replicas that have carried the load, or four times while an overload drains.
//
// # Experiments
//
// The tiers furthest past their evidence grow by 1.5 to 2 times, or 1.2 for errors alone, and recent shrinks
// are undone. That is advised until the replicas are seen ready, whoever adds them, and judged on the next
// clean window. If latency or the served rate improved, they stay. If a long queue is still growing, they
// are doubled once more. Otherwise all tiers are tried, and then taken back. Growth of all tiers is tried
// again after 15 minutes, at doubling intervals up to 4 hours, and whenever latency or failures treble.
//
// Replicas that bring more failures are taken back, and failures within five minutes of a shrink undo it.
// A load that failed is avoided for 30 minutes, and up to a day if it fails again. A cure that proves to be
// chance is unlearned.
package guard
