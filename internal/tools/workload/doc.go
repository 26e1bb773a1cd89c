// Package workload characterises a request log in the steps of the workload analyser in Awad and
// Menascé, "Dynamic Derivation of Analytical Performance Models in Autonomic Computing Environments".
//
// # Arrivals
//
// Dispersion is the variance of the arrivals in bins of about 20, over their mean. The variance is
// taken from successive differences, so a daily trend is no burst. Arrivals are bursty above 1.5 and
// by three standard errors, and regular as far below 1. It needs about 200 requests.
//
// # Distributions
//
// Families are tried from the simplest: constant, exponential, Erlang, log-normal, gamma, two-phase
// hyper-exponential. The first is taken whose Kolmogorov distance, allowing for the log's rounding,
// is within 0.02 or 1.31/√n; failing that, the nearest is shown as "roughly". A fit needs 30 values,
// and a mean of two ticks of the log's clock.
//
// # Classes
//
// Paths become routes, and so do more than 50 words in one place, as in /users/ann. The busiest 300
// routes are clustered by the logarithm of their mean time, with exact one-dimensional k-means, into
// the fewest classes that leave a spread of about 25% beyond chance. A route weighs by its share of
// requests and of time alike, so a rare, slow one can have its own class. Classes are ordered so that
// the first matching pattern is the right one. Those that the log names are kept, if few enough.
//
// # Sessions
//
// Requests a session are solved from the graph of which class follows which. Sessions near the ends
// of the log are set aside, since counting them as whole would make all seem short. Think time runs
// from an answer to the same session's next request.
//
// # The model that suits
//
// The first line that applies decides.
//
//	no arrival times                                                open
//	the same users throughout, each waiting for its answer          closed
//	one number present 60% of the time, and next to never more      closed
//	the same clients throughout, not waiting, as from proxies       open
//	users who come and go, with 1.5 requests a session or more      semi-open
//	anything else                                                   open
package workload
