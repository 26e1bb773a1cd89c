package workload

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/apemd/apemd/internal/files/requestlog"
	"github.com/apemd/apemd/monitor"
)

// alike is the spread of the logarithms of mean times that one class may have: about 25%.
const alike = 0.22

// Class is a group of routes that take about as long.
type Class struct {
	Name string `json:"name"`
	// Match is a regular expression for its routes, to be tried in the order of the classes.
	// It is left out of a class that the log named.
	Match     string       `json:"match,omitempty"`
	Routes    []string     `json:"routes,omitempty"` // the busiest first
	Requests  int          `json:"requests"`
	Share     float64      `json:"share"`      // of all requests
	TimeShare float64      `json:"time_share"` // of all service time
	Rate      float64      `json:"rate,omitempty"`
	Service   Distribution `json:"service"`
}

// group is a class in the making.
type group struct {
	routes  []*route
	pattern *regexp.Regexp
}

func (s *study) describeClasses() {
	routes := s.measureRoutes()
	named := len(s.Classes) > 0 || len(routes) <= s.MaxClasses && !slices.ContainsFunc(s.routes, isPath)
	if !named {
		routes = generalize(routes)
	}
	slices.SortFunc(routes, busiestFirst)
	slices.SortStableFunc(routes, func(a, b *route) int { return s.givenAt(a.name) - s.givenAt(b.name) })
	var groups, other []group
	if i := slices.IndexFunc(routes, func(r *route) bool { return r.name == monitor.OtherClass }); i >= 0 {
		other = []group{{routes: []*route{routes[i]}}}
		routes = slices.Delete(routes, i, i+1)
	}
	if named {
		for _, r := range routes {
			groups = append(groups, group{routes: []*route{r}})
		}
	} else if len(routes) > 0 {
		groups = inMatchingOrder(s.clusterRoutes(routes))
	}

	s.classOf = make([]int, len(s.routes))
	for i, g := range append(groups, other...) {
		class := Class{Name: g.routes[0].name, Match: s.givenPattern(g.routes[0].name)}
		if g.pattern != nil {
			class.Name, class.Match = s.freeName(nameFor(g.routes)), patternFor(g.routes)
		}
		for _, r := range g.routes {
			if g.pattern != nil {
				class.Routes = append(class.Routes, r.name)
			}
			for _, member := range r.members {
				s.classOf[member] = i
			}
		}
		s.report.Classes = append(s.report.Classes, class)
	}
	s.measureClasses()
}

// givenAt is a class's place among those that the user gave.
func (s *study) givenAt(name string) int {
	return slices.IndexFunc(s.Classes, func(c requestlog.Class) bool { return c.Name == name })
}

func (s *study) givenPattern(name string) string {
	var patterns []string
	for _, c := range s.Classes {
		if c.Name == name {
			patterns = append(patterns, c.Source)
		}
	}
	return strings.Join(patterns, "|")
}

func (s *study) measureClasses() {
	times := make([][]float64, len(s.report.Classes))
	for _, r := range s.requests {
		times[s.classOf[r.route]] = append(times[s.classOf[r.route]], r.service)
	}
	for i := range s.report.Classes {
		c := &s.report.Classes[i]
		c.Requests, c.Service = len(times[i]), describe(times[i], s.DurationResolution)
		c.Share = float64(c.Requests) / float64(len(s.requests))
		if s.report.Service.Mean > 0 {
			c.TimeShare = c.Share * c.Service.Mean / s.report.Service.Mean
		}
		if s.report.Arrivals != nil {
			c.Rate = c.Share * s.report.Arrivals.Rate
		}
	}
}

// clusterRoutes groups routes by mean time. A route weighs by its share of the requests and of the
// time alike, so that a rare and slow one can have its own class.
func (s *study) clusterRoutes(routes []*route) []group {
	slices.SortStableFunc(routes, func(a, b *route) int { return cmp.Compare(a.mean(), b.mean()) })
	floor := max(s.DurationResolution/2, 1e-9)
	points := make([]point, len(routes))
	var relativeSquares, freedom, chance float64
	for i, r := range routes {
		mean := max(r.mean(), floor)
		weight := r.count / float64(len(s.requests)) * (1 + mean/max(s.report.Service.Mean, floor)) / 2
		points[i] = point{math.Log(mean), weight}
		relativeSquares += max(0, r.squares-r.sum*r.mean()) / (mean * mean)
		freedom, chance = freedom+r.count-1, chance+weight/r.count
	}
	// The logarithm of a mean of n values has a variance of about CV²/n, which is no reason to split.
	// Twice that allows for its own error, which is large where n is small.
	chance *= 2 * (relativeSquares + 1) / (freedom + 1)
	var groups []group
	from := 0
	for _, to := range cluster(points, s.MaxClasses, alike*alike+chance) {
		members := slices.SortedFunc(slices.Values(routes[from:to]), busiestFirst)
		groups, from = append(groups, group{members, regexp.MustCompile("^(?s:" + patternFor(members) + ")$")}), to
	}
	return groups
}

// inMatchingOrder puts /items/new's class before /items/{id}'s, as the first match wins. Where no order
// will do, a route moves to the class that would match it, so the report is true to its patterns.
func inMatchingOrder(groups []group) []group {
	takes := func(g group, r *route) bool { return g.pattern.MatchString(r.name) }
	var ordered []group
	for len(groups) > 0 {
		first, least := 0, math.Inf(1)
		for i, g := range groups {
			taken := 0.0
			for _, other := range slices.Concat(groups[:i], groups[i+1:]) {
				for _, r := range other.routes {
					if takes(g, r) {
						taken += r.count
					}
				}
			}
			if taken < least {
				first, least = i, taken
			}
		}
		g := groups[first]
		groups = slices.Delete(groups, first, first+1)
		for i := range groups {
			groups[i].routes = slices.DeleteFunc(groups[i].routes, func(r *route) bool {
				if takes(g, r) {
					g.routes = append(g.routes, r)
				}
				return takes(g, r)
			})
		}
		slices.SortFunc(g.routes, busiestFirst)
		ordered, groups = append(ordered, g), slices.DeleteFunc(groups, func(g group) bool { return len(g.routes) == 0 })
	}
	return ordered
}

func patternFor(routes []*route) string {
	patterns := make([]string, len(routes))
	for i, r := range routes {
		patterns[i] = requestlog.RoutePattern(r.name)
	}
	return strings.Join(patterns, "|")
}

// nameFor takes the last fixed word of the busiest route.
func nameFor(routes []*route) string {
	name := "root"
	for segment := range strings.SplitSeq(routes[0].name, "/") {
		word := strings.Join(strings.FieldsFunc(segment, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) }), "_")
		if word != "" && !strings.ContainsAny(segment[:1], "{:<") {
			name = word
		}
	}
	if len(routes) > 1 {
		name += "_etc"
	}
	return name
}

func (s *study) freeName(wanted string) string {
	name := wanted
	for n := 2; slices.ContainsFunc(s.report.Classes, func(c Class) bool { return c.Name == name }); n++ {
		name = fmt.Sprintf("%s_%d", wanted, n)
	}
	return name
}
