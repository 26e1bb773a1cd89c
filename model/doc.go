// Package model solves queueing networks of multi-core, replicated tiers.
//
// [Solve] handles open, closed, semi-open and mixed networks with any number of classes, whose
// tiers may hold pools of workers and call each other. It is exact wherever the network has a
// product form of workable size, and its result says whether it was.
// No solver subtracts probabilities, so heavy load yields neither negative numbers nor NaN.
//
// Times are seconds and rates are per second throughout. docs/architecture.md lists the sources.
//
// # Methods
//
//   - Open: a birth-death chain for each queue, which for plain cores is Erlang's C (Zhang and Down,
//     algorithm 2). A Limit cuts the chain, and refused requests load no later tier.
//   - Semi-open: the open network at the sessions' rate of requests. It equals the two levels of flow
//     equivalence of their algorithm 3, for any think time.
//   - Closed or mixed: scaled convolution, with the open load folded into each queue's rates. Past five
//     million population vectors or a few seconds, or with an approximated tier, it is Schweitzer's fixed
//     point (Tay), with a correction for each queue's variance.
//   - Seidmann: each tier as one fast server and a delay (Awad and Menascé).
//   - FCFS: Pollaczek-Khinchin; on several cores, the exponential wait times (1 + SCV)/2 (Tay).
//   - RoundRobin queues as if at more cores. LeastRequest is the limit for very many replicas,
//     corrected for few. Both are fitted to simulation.
//   - Capacities and knees are bottleneck bounds (Tay); sensitivities are central differences (Menascé).
//
// Convolution stands in for MVA because load-dependent MVA subtracts probabilities, and goes negative
// under heavy load. APEM's algorithm 1 avoids that, but is exact for one load-dependent station only.
// Convolution adds only positive terms, and since a queue's rate is constant from some length on, its
// cost is linear in users.
//
// # Layers
//
// Load goes down the call graph and times come back up, in one pass for open classes. Closed classes
// repeat the pass under Newton's method.
//
//   - A pool is a queue of many servers whose service time is all that a worker is held for:
//     Erlang's C times (1 + the holding time's SCV)/2.
//   - A pool limits how many requests can queue at its own CPU and at its callees. The waiting that it
//     cuts off there moves into its own queue.
//   - Parallel calls take as long as the longest. Several to one tier also get in each other's way.
//   - A quota is a bucket of tokens, with constants fitted to simulation. It acts as a slow core only
//     near capacity, or for requests much longer than 100 ms.
//   - Percentiles come from the first three cumulants of a visit's time.
//
// # Percentiles
//
// Without layers, each tier gives a visit's mean and variance: under processor sharing, from the demand's
// variance and that of the factor by which sharing stretches it. The visit gets a shifted exponential shape
// while its deviation is below its mean, and a Weibull beyond that. Over the tiers, means add, and each
// percentile's distances from the mean combine as a blend of norms fitted to sums of exponentials.
//
// # Frequency scaling
//
// By Zhang and Down's adjustment, the nth request at K cores meets a slow one with the chance
//
//	exp(-Sampling n rate / K)       for an open class, at its rate on that queue
//	exp(-Sampling n / (Think K))    for a closed or semi-open one
//
// Past K requests no core idles, and nothing is adjusted. The chances of several classes are averaged by
// the work that each brings. [Model.Warnings] says where an open class's chance is below that of an empty
// queue, which is the paper's test that the adjustment is inaccurate.
package model
