package selector

import "strings"

// UnitOf tells the unit of a selector's durations from its metric's name: s, ms, us or ns.
// A name without a unit is in seconds, as Prometheus's convention has it, unless it is Envoy's.
func UnitOf(text string) string {
	s, _ := Parse(text)
	name := s.Family().Metric
	for word := range strings.SplitSeq(strings.ReplaceAll(name, ".", "_"), "_") {
		switch word {
		case "milliseconds", "millis", "ms":
			return "ms"
		case "microseconds", "micros":
			return "us"
		case "nanoseconds", "nanos":
			return "ns"
		}
	}
	if strings.HasPrefix(name, "envoy_") && strings.HasSuffix(name, "_rq_time") {
		return "ms"
	}
	return "s"
}

// Seconds is the length of a unit.
func Seconds(unit string) float64 {
	switch unit {
	case "ms":
		return 1e-3
	case "us":
		return 1e-6
	case "ns":
		return 1e-9
	}
	return 1
}
