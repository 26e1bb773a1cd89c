package workload

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/apemd/apemd/internal/files/requestlog"
	"github.com/apemd/apemd/monitor"
)

const (
	// manySiblings is more words in one place of a path than a router has: they are names or slugs.
	manySiblings = 50
	// maxRoutes is how many routes are clustered. The rarest of any more count as other traffic.
	maxRoutes = 300
)

// route is the requests of one or more of the log's routes.
type route struct {
	name         string
	members      []int // indices into Log.routes
	count        float64
	sum, squares float64 // of service times
}

func (r *route) mean() float64 { return r.sum / r.count }

func (r *route) add(other *route) {
	r.members = append(r.members, other.members...)
	r.count, r.sum, r.squares = r.count+other.count, r.sum+other.sum, r.squares+other.squares
}

func busiestFirst(a, b *route) int {
	return cmp.Or(cmp.Compare(b.count, a.count), cmp.Compare(a.name, b.name))
}

func (s *study) measureRoutes() []*route {
	routes := make([]*route, len(s.routes))
	for i, name := range s.routes {
		routes[i] = &route{name: name, members: []int{i}}
	}
	for _, r := range s.requests {
		at := routes[r.route]
		at.count, at.sum, at.squares = at.count+1, at.sum+r.service, at.squares+r.service*r.service
	}
	return routes
}

// generalize merges routes such as /users/ann and /users/bob, which only their number shows to be one.
func generalize(routes []*route) []*route {
	for depth, deeper := 1, true; deeper; depth++ {
		deeper = false
		requests := map[string]map[string]float64{} // by parent and segment
		totals := map[string]float64{}
		for _, r := range routes {
			if parent, segment, _, ok := cutAt(r.name, depth); ok {
				if deeper = true; requests[parent] == nil {
					requests[parent] = map[string]float64{}
				}
				requests[parent][segment] += r.count
				totals[parent] += r.count
			}
		}
		for _, r := range routes {
			parent, segment, rest, ok := cutAt(r.name, depth)
			// A word with a twentieth of the traffic beside the names, such as /users/search, stays.
			if ok && len(requests[parent]) > manySiblings && requests[parent][segment] < totals[parent]/20 && !strings.HasPrefix(segment, "{") {
				r.name = parent + requestlog.AnySegment + rest
			}
		}
		routes = mergeNamesakes(routes)
	}
	slices.SortFunc(routes, busiestFirst)
	for _, r := range routes[min(maxRoutes, len(routes)):] {
		r.name = monitor.OtherClass
	}
	return mergeNamesakes(routes)
}

// cutAt splits a path around its segment at a depth, counted from 1.
func cutAt(path string, depth int) (parent, segment, rest string, ok bool) {
	parts := strings.SplitN(path, "/", depth+2)
	if !isPath(path) || len(parts) <= depth {
		return "", "", "", false
	}
	parent = strings.Join(parts[:depth], "/") + "/"
	return parent, parts[depth], path[len(parent)+len(parts[depth]):], true
}

func isPath(name string) bool { return strings.HasPrefix(name, "/") }

func mergeNamesakes(routes []*route) []*route {
	byName := map[string]*route{}
	for _, r := range routes {
		if first, ok := byName[r.name]; ok {
			first.add(r)
		} else {
			byName[r.name] = r
		}
	}
	return slices.SortedFunc(maps.Values(byName), busiestFirst)
}
