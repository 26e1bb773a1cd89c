package sim

import "slices"

// sorter is a bucket sort. A second's visits are spread evenly over it, so this takes linear
// time, where a general sort would take a third of the whole simulation's.
type sorter struct {
	starts []int
	sorted []visit
}

// byArrival orders the visits of the second from begin. The result lasts until the next call.
func (s *sorter) byArrival(visits []visit, begin float64) []visit {
	n := len(visits)
	bucket := func(v *visit) int { return min(max(int((v.arrived-begin)*float64(n)), 0), n-1) }
	s.starts, s.sorted = slices.Grow(s.starts[:0], n+1)[:n+1], slices.Grow(s.sorted[:0], n)[:n]
	clear(s.starts)
	for i := range visits {
		s.starts[bucket(&visits[i])+1]++
	}
	for b := range n {
		s.starts[b+1] += s.starts[b]
	}
	for i := range visits {
		b := bucket(&visits[i])
		s.sorted[s.starts[b]] = visits[i]
		s.starts[b]++
	}
	for i := range s.sorted {
		for j := i; j > 0 && s.sorted[j].arrived < s.sorted[j-1].arrived; j-- {
			s.sorted[j], s.sorted[j-1] = s.sorted[j-1], s.sorted[j]
		}
	}
	return s.sorted
}
