// Package inverse finds the demands that give an open network its measured mean latencies.
//
// The closed form, least squares and the online method are from Menascé, "Computing Missing Service
// Demand Parameters for Performance Models". Least squares keeps every demand from being negative
// and every tier from being overloaded. The online method starts each window's fit from the last.
//
// Static-N and Variable-N are from Awad and Menascé, "Dynamic Derivation of Analytical Performance
// Models in Autonomic Computing Environments". They minimise the largest difference (MAXDIFF) under
// Seidmann's approximation, and pass over a window unless a rate has moved by 5% or a replica count
// has changed.
//
// A window gives one equation a class, so with several tiers many answers are exact. The search
// starts from the demand law where CPU is measured, else from an equal split of the latency, and
// ends near its start. Likewise one window fits any replica count: Variable-N breaks ties by the last
// 32 loads, where the paper leaves them to its solver. A class that never had traffic is left out.
package inverse
