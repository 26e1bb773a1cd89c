// Command shoplog writes examples/shop-requests.csv: the simulated log of a shop on one core, which
// the requests present share equally. Visitors come at random, and think between pages.
//
//	go run ./internal/testkit/shoplog > examples/shop-requests.csv
package main

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
)

const (
	epoch    = 1772442000 // 2 March 2026, 09:00 UTC
	seconds  = 300
	visitors = 3 // a second
	think    = 4 // seconds

	// The mean demands, in seconds. Each request's is exponential.
	itemDemand, checkoutDemand = 0.03, 0.2
	// The chances of what follows an item; the rest leave.
	toItem, toCheckout = 0.6, 0.15
)

type request struct {
	user        int
	path        string
	start, left float64 // left is the work still to do
}

type shop struct {
	random          *rand.Rand
	now             float64
	coming, present []request
}

func main() {
	s := shop{random: rand.New(rand.NewPCG(1, 1))}
	for at, user := 0.0, 1; at < seconds; at, user = at+s.random.ExpFloat64()/visitors, user+1 {
		s.viewItem(user, at)
	}
	fmt.Printf("# Simulated by internal/testkit/shoplog: one core; an item needs %g s and a checkout %g s on average.\n", itemDemand, checkoutDemand)
	fmt.Println("start,duration,path,user")
	for s.now < seconds {
		if r, done := s.step(); done {
			fmt.Printf("%.4f,%.4f,%s,%d\n", epoch+r.start, s.now-r.start, r.path, r.user)
			s.moveOn(r)
		}
	}
}

func (s *shop) viewItem(user int, at float64) {
	s.coming = append(s.coming, request{user, fmt.Sprintf("/items/%d", s.random.IntN(100)), at, itemDemand * s.random.ExpFloat64()})
}

func (s *shop) moveOn(last request) {
	switch next, at := s.random.Float64(), s.now+think*s.random.ExpFloat64(); {
	case last.path == "/checkout":
	case next < toItem:
		s.viewItem(last.user, at)
	case next < toItem+toCheckout:
		s.coming = append(s.coming, request{last.user, "/checkout", at, checkoutDemand * s.random.ExpFloat64()})
	}
}

// step moves to the next arrival or end, and returns a request that has ended.
func (s *shop) step() (ended request, done bool) {
	slices.SortFunc(s.coming, func(a, b request) int { return cmp.Compare(a.start, b.start) })
	slices.SortFunc(s.present, func(a, b request) int { return cmp.Compare(a.left, b.left) })
	arrival, end, sharing := math.Inf(1), math.Inf(1), float64(len(s.present))
	if len(s.coming) > 0 {
		arrival = s.coming[0].start
	}
	if len(s.present) > 0 {
		end = s.now + s.present[0].left*sharing
	}
	next := min(arrival, end)
	for i := range s.present {
		s.present[i].left -= (next - s.now) / sharing
	}
	if s.now = next; end < arrival {
		ended, s.present = s.present[0], s.present[1:]
		return ended, true
	}
	if len(s.coming) > 0 {
		s.present, s.coming = append(s.present, s.coming[0]), s.coming[1:]
	}
	return ended, false
}
