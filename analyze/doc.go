// Package analyze learns what a service's requests cost, and what load is coming.
//
// Estimate reads demands off a request log. Fit explains a set of windows with a model.
// Learner does so window by window, and says how far the model can be trusted.
//
// # Method
//
// First demands come from the utilisation law, from ERPS on window averages, or from a request log.
// They are the priors of a Levenberg-Marquardt fit of all quantities to every signal, in logarithms,
// with Student's errors against outliers. Its curvature gives each demand's uncertainty. The Learner
// fits a history of 96 windows, which holds the newest 24 and the rarest loads, sizes and mixes.
// Latency is scaled below its parts only where requests take less time than their CPU. A measured
// frequency is a line in utilisation; with only dfs, it follows Zhang and Down's formula.
//
// A model is a white box when every demand is given or logged, a gray box when some tier has a
// signal, and else a black box (Awad and Menascé). Where plain cores miss held-out windows by more
// than epsilon, up to three tiers are tried with another replica count if none is measured (their
// Variable-N), or with a curve that goes flat early, as under a lock.
//
// A class with no mean is fitted to that of the exponential distribution. Up to 16 classes that the config
// does not name are learned apart. Without calls, each tier of a service that mostly waits is assumed to
// wait for the next. Until a queue shows an undeclared pool's size, it is taken to have been half full at
// its fullest. Without a throttled signal, a fraction of a core is a slow core and not a quota.
//
// # The learner
//
// A [Learner] is made of these parts, in analyze/internal. Each owns its state and has a reset.
// Their JSON is stored, so a new field must be optional, and a signed one goes in learner_check.go.
//
//   - observe and witness say what can be believed. A rate that leaps or falls while no tier's work does is
//     a counter reset or lost scrapes; after four such windows, learning starts again. A mean that leaps
//     while the percentile with the objective does not is long streams, which stay out of the fit.
//   - load and forecast give the load to plan for. The trend is Holt's method, at the settings that have
//     lately done best. It adds at most half the recent peak for each minute ahead, and does not run ahead
//     of a fall. A season counts while it explains 30% of the variance in growth. Load that is suddenly lost
//     is still planned for: 5 minutes for each halving, up to 20, and longer if it repeats. Errors count at
//     an overloaded tier, or in place of requests that were being served.
//   - fitting and graybox hold the history and the fit.
//   - change finds releases: a step in a tier's work or waits on which three windows agree. Older windows
//     still teach the curve's shape. Latency 35% over the model with no more work at any tier has no known
//     cause, and is left to the guard.
//   - trust keeps the model's record, among classes with 30 requests.
//   - calibrate corrects bias and tails, and predicts the next window from the last windows' latency and the
//     change that the model expects.
//
// # Estimators
//
// Those of [Estimate] take n requests on V cores to advance at min(1, V/n) of a core's speed each. RPS is far
// too high while cores idle, ERPS low at light load, MLPS high at heavy load, and MINPS low on one core. FMLPS
// assumes exponential work, and its hyper-exponential form has three unknowns a class.
// analyze/internal/demand has the choice among them, and their departures from the paper.
//
// Those of [FitWith] fit a textbook open network to mean latencies. They keep a configured demand, take every
// class as open and ignore frequency.
package analyze
