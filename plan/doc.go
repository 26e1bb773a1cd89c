// Package plan chooses replica counts. [Cheapest] finds the cheapest that meet a model's objectives
// at a known load; the online policy adds forecasts, headroom and damping for a load that changes.
//
// # Cheapest
//
// There are three searches. Open classes leave the tiers independent, so each tier's latency is
// tabulated at every affordable size, and a Lagrangian bound rules out the cheaper combinations. It never
// assumes that more replicas are faster, which under frequency scaling is false. Closed classes tie the
// tiers together, so each candidate is a whole solution, in a branch and bound from a greedy start. Layers
// do too: all tiers grow in step until the objectives hold, replicas are taken away and exchanged where
// that does least harm, and what effort is left goes to trying every cheaper plan. A choice of shapes
// runs one of these for each combination that the load alone does not rule out.
//
// # The policy
//
// A [Policy] is made of these parts, in plan/internal. Each owns its state and has a reset.
//
//   - minute judges the last minute against the objectives.
//   - guard keeps the evidence and runs the experiments.
//   - propose and risk give the model's size. The risk accepted starts at a quarter of the error budget,
//     1 - attainment. It rises while minutes hold, and about halves with each that misses. The whole budget
//     is never worth more than the service costs. A tier that no objective watches stays under 85% busy.
//     While the model is learning or keeps missing, a rule sizes for 60% utilisation, or 50% during a miss.
//   - pace shrinks a tier once the saving has paid a toll on the change, and during a miss gives up only what
//     is over 1.5 times the need. Without a limit of its own, a step is at most tenfold. While nothing may
//     shrink, a tier that gains replicas unasked gets no recommendation: a lower count would undo someone's
//     decision, and the same count would keep a rollout's surge.
//   - control applies pauses, schedules and events. An event multiplies the traffic of about the five minutes
//     before it, and tiers are sized for that or for the real load, whichever is higher.
//   - reason holds the typed reasons and their sentence.
//   - study finds what another shape would save, with both shapes sized at the same risk, within the tiers'
//     bounds, over the load seen. Week-old load counts half, and each doubling must save 5% of the tier. The
//     daemon renews it every four intervals, or less often to stay within 1% of a core.
package plan
