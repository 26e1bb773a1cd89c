package workload

import (
	"cmp"
	"math"
	"slices"
)

// Service describes how long requests took.
type Service struct {
	// Basis is "duration" for the times as logged, or "work" for those with the sharing of cores taken out.
	Basis string `json:"basis"`
	Distribution
	// Concurrency is the mean number of requests present.
	Concurrency float64 `json:"concurrency,omitempty"`
}

// crowd is a number of requests present that was both the commonest and next to never exceeded.
type crowd struct {
	size  int
	share float64 // of the time
}

func (s *study) describeService() {
	service := &s.report.Service
	service.Basis = "duration"
	busy := 0.0
	for i, r := range s.requests {
		s.requests[i].service, busy = r.duration, busy+r.duration
	}
	if s.report.Arrivals != nil {
		service.Concurrency = busy / s.seconds()
	}
	overlapsShow := s.report.Arrivals != nil && s.TimeResolution <= busy/float64(len(s.requests))/2
	if overlapsShow {
		s.sweep()
	}
	switch {
	case s.Cores > 0 && overlapsShow:
		service.Basis = "work"
	case s.Cores > 0:
		s.note("--cores was not used: the log's times do not show which requests overlapped")
	case overlapsShow && service.Concurrency > 0.2:
		s.note("with %.2g requests present on average, durations may include waiting for a core; pass --cores to take that out", service.Concurrency)
	}
	times := make([]float64, len(s.requests))
	for i, r := range s.requests {
		times[i] = r.service
	}
	if service.Distribution = describe(times, s.DurationResolution); service.Fit == nil && len(times) >= minFitted {
		s.note("durations in steps of %g s are too coarse to fit a distribution", s.DurationResolution)
	}
}

// sweep follows the number of requests present. Given cores, it credits each request with its share
// of them, as the baseline method of Pérez, Casale and Pacheco-Sanchez does.
func (s *study) sweep() {
	type departure struct {
		at    float64
		index int
	}
	departures := make([]departure, len(s.requests))
	for i, r := range s.requests {
		departures[i] = departure{r.end(), i}
	}
	slices.SortFunc(departures, func(a, b departure) int { return cmp.Or(cmp.Compare(a.at, b.at), a.index-b.index) })

	cores := cmp.Or(s.Cores, math.Inf(1))
	var now, credited float64 // credited is the work of a request present all along
	timeWith := []float64{0}
	for arrived, left := 0, 0; left < len(departures); {
		present := arrived - left
		arrives := arrived < len(s.requests) && s.requests[arrived].start <= departures[left].at
		next := departures[left].at
		if arrives {
			next = s.requests[arrived].start
		}
		if present == len(timeWith) {
			timeWith = append(timeWith, 0)
		}
		timeWith[present] += next - now
		now, credited = next, credited+(next-now)*min(1, cores/float64(present))
		switch {
		case arrives && s.Cores > 0:
			s.requests[arrived].service = -credited
		case s.Cores > 0:
			s.requests[departures[left].index].service += credited
		}
		if arrives {
			arrived++
		} else {
			left++
		}
	}
	// Users who never pause keep the count at its top, bar the moments between their requests.
	longest := slices.Index(timeWith, slices.Max(timeWith))
	above := 0.0
	for _, t := range timeWith[longest+1:] {
		above += t
	}
	if above < 0.02*now {
		s.crowd = crowd{longest, timeWith[longest] / now}
	}
}
