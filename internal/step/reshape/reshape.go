// Package reshape carries per-class and per-tier state across a change of config.
package reshape

import "slices"

// Positions gives the place that each name had among the old ones, and -1 for a new name.
func Positions(old, names []string) []int {
	positions := make([]int, len(names))
	for i, name := range names {
		positions[i] = slices.Index(old, name)
	}
	return positions
}

// Pick reorders values by their old positions. A new one gets the zero value.
func Pick[T any](values []T, positions []int) []T {
	picked := make([]T, len(positions))
	for i, old := range positions {
		if old >= 0 && old < len(values) {
			picked[i] = values[old]
		}
	}
	return picked
}
