package workload

import (
	"math"
	"slices"

	"github.com/apemd/apemd/model"
)

// Sessions describes how users move through the service.
type Sessions struct {
	Count int `json:"count"`
	Users int `json:"users"`
	// Rate is how many sessions start a second, and Active how many are under way on average.
	Rate   float64 `json:"rate"`
	Active float64 `json:"active"`
	// RequestsPerSession follows from the transitions, so the log's ends do not cut it short.
	RequestsPerSession float64 `json:"requests_per_session"`
	// Think describes the times from an answer to the same session's next request.
	Think *Distribution `json:"think,omitempty"`
	// Entry is the share of sessions that start in each class.
	Entry map[string]float64 `json:"entry"`
	// Transitions is the chance of each class after each class, and Exit that of none: the customer
	// behaviour model graph of Menascé and others.
	Transitions map[string]map[string]float64 `json:"transitions"`
	Exit        map[string]float64            `json:"exit"`

	lasting     float64 // share of requests in sessions that last for most of the log
	overlapping float64 // share of requests sent before their session's last was answered
}

type session struct {
	first, last int // indices of requests
	end         float64
	requests    int
}

func (s *study) describeSessions() {
	switch {
	case s.report.Arrivals == nil:
		return
	case s.users == 0:
		s.note("the log tells no users apart, so it shows no sessions; name a user's or cookie's field with --field session=NAME")
		return
	case s.users == 1:
		s.note("all requests come from one client, perhaps a proxy or load generator, so the log shows no sessions; name a user's or cookie's field with --field session=NAME")
		return
	}
	sessions, next, pauses := s.followUsers()
	described := &Sessions{Count: len(sessions), Users: s.users}
	s.report.Sessions = described
	known := float64(len(sessions) + len(pauses))
	for _, one := range sessions {
		length := min(one.end, s.seconds()) - s.requests[one.first].start
		described.Active += length / s.seconds()
		if length > s.seconds()/2 {
			described.lasting += float64(one.requests) / known
		}
	}
	horizon := 0.0
	if len(pauses) > 0 {
		total := 0.0
		for i, pause := range pauses {
			if pause < -s.TimeResolution-s.DurationResolution {
				described.overlapping += 1 / known
			} else {
				total += pause
			}
			pauses[i] = max(0, math.Round(pause*1e6)/1e6)
		}
		described.Think = new(describe(pauses, s.TimeResolution))
		// Rounding makes as many pauses too long as too short, so the mean keeps those that it made negative.
		described.Think.Mean = max(0, total/float64(len(pauses)))
		horizon = min(s.SessionTimeout, 2*described.Think.P99)
	}
	s.describeTransitions(sessions, next, horizon)
	described.Rate = s.report.Arrivals.Rate * known / float64(len(s.requests)) / described.RequestsPerSession
	if known < float64(len(s.requests)) {
		s.note("%d requests name no user, and are in no session", len(s.requests)-int(known))
	}
}

// followUsers returns the sessions, each request's successor in its session or 0, and the pauses between them.
func (s *study) followUsers() (sessions []session, next []int32, pauses []float64) {
	next = make([]int32, len(s.requests))
	open := slices.Repeat([]int{-1}, s.users)
	for i, r := range s.requests {
		if r.user < 0 {
			continue
		}
		if at := open[r.user]; at >= 0 && r.start-sessions[at].end <= s.SessionTimeout {
			one := &sessions[at]
			next[one.last], pauses = int32(i), append(pauses, r.start-one.end)
			one.last, one.end, one.requests = i, max(one.end, r.end()), one.requests+1
			continue
		}
		open[r.user] = len(sessions)
		sessions = append(sessions, session{first: i, last: i, end: r.end(), requests: 1})
	}
	return sessions, next, pauses
}

// minWhole is the fewest sessions that must be seen to start, and to end, for the others to be set aside.
const minWhole = 20

// describeTransitions counts the steps of sessions. Within horizon seconds of the log's start a session
// may have begun before, and within as many of its end a user may only be thinking, so neither counts.
func (s *study) describeTransitions(sessions []session, next []int32, horizon float64) {
	begun, ended := 0, 0
	for _, one := range sessions {
		if s.requests[one.first].start >= horizon {
			begun++
		}
		if s.requests[one.last].start <= s.seconds()-horizon {
			ended++
		}
	}
	if min(begun, ended) < minWhole {
		horizon = 0
		s.note("few sessions both start and end inside the log, so its ends count as theirs and they may be longer than they seem")
	}
	classes := len(s.report.Classes)
	entry, steps := make([]float64, classes), make([][]float64, classes)
	for i := range steps {
		steps[i] = make([]float64, classes+1) // the last counts exits
	}
	for _, one := range sessions {
		if first := s.requests[one.first]; first.start >= horizon {
			entry[s.classOf[first.route]]++
		}
	}
	counted, exits := 0.0, 0.0
	for i, r := range s.requests {
		if r.user < 0 || r.start > s.seconds()-horizon {
			continue
		}
		if counted++; next[i] == 0 {
			steps[s.classOf[r.route]][classes]++
			exits++
		} else {
			steps[s.classOf[r.route]][s.classOf[s.requests[next[i]].route]]++
		}
	}

	described := s.report.Sessions
	described.Entry, described.Exit = s.byClass(normalize(entry)), map[string]float64{}
	described.Transitions = map[string]map[string]float64{}
	for i, c := range s.report.Classes {
		normalize(steps[i])
		described.Transitions[c.Name], described.Exit[c.Name] = s.byClass(steps[i]), steps[i][classes]
		steps[i] = steps[i][:classes]
	}
	described.RequestsPerSession = counted / exits // all that can be said where some classes lead to no exit
	if length, err := sessionLength(entry, steps); err == nil {
		described.RequestsPerSession = length
	}
}

// sessionLength is the mean number of requests, found by making the entry one more page.
func sessionLength(entry []float64, steps [][]float64) (float64, error) {
	var matrix [][]float64
	for _, row := range append(steps, entry) {
		matrix = append(matrix, append(slices.Clone(row), 0))
	}
	length, err := model.RequestsPerSession(matrix, len(steps))
	return length - 1, err
}

func normalize(counts []float64) []float64 {
	total := 0.0
	for _, count := range counts {
		total += count
	}
	for i := range counts {
		counts[i] /= max(1, total)
	}
	return counts
}

func (s *study) byClass(shares []float64) map[string]float64 {
	named := map[string]float64{}
	for i, c := range s.report.Classes {
		if shares[i] > 0 {
			named[c.Name] = shares[i]
		}
	}
	return named
}
