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
package analyze
