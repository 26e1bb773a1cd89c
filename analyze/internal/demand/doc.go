// Package demand estimates service demands from a request log, by the methods of Pérez, Casale and
// Pacheco-Sanchez, "Estimating Computational Requirements in Multi-Threaded Applications".
//
// Their server is a pool of threads that share the cores equally: with n requests in service on V
// cores, each advances at min(1, V/n) of a core's speed. Further requests wait, oldest first.
//
// # The choice of a method
//
// The first line that applies decides.
//
//	unusable timestamps                                erps
//	every request is logged                            bl
//	more than 16 classes                               erps
//	work with a squared coefficient of variation > 2   fmlps-he
//	more than one core, and at most 20 threads         minps
//	any other log                                      fmlps
//
// # Departures from the paper
//
//   - mlps solves a chain of up to 81 states exactly, by uniformisation. It lumps a larger one into
//     a count of the other requests, with the same equilibrium. A class that would come and go more
//     than 20 times during one request is slowed to that.
//   - fmlps counts the sampled request as a whole one until it leaves, and wakes all idle threads at
//     one rate.
//   - Arrival rates come from Little's law, so a sampled log needs no times and gaps do no harm.
//   - A likelihood takes an even sample of 2,000 requests a class, and down to 100 with many classes
//     or, in mlps, long queues.
//
// # Intervals
//
// The 95% intervals come from how the estimate varies over 30 consecutive stretches of the log, or
// over the rows of a sampled log. A class seen in fewer than five stretches has none.
//
// # Coarse timestamps
//
// Rounding matters once more than 5% of requests share a timestamp with the one before. Above twice
// the mean duration it is unusable: rps and erps then take the requests present from averages over
// ten ticks of the clock, and the other methods refuse.
package demand
