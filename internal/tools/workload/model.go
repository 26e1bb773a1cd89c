package workload

import (
	"cmp"
	"fmt"
	"math"
)

// Kinds of model.
const (
	Open     = "open"
	Closed   = "closed"
	SemiOpen = "semi-open"
)

// Model is the kind of queueing model that suits a workload, with its parameters.
type Model struct {
	Kind   string `json:"kind"`
	Reason string `json:"reason"`
	// Queue is Kendall's notation for one open tier, such as M/G/c, where the log shows both letters.
	Queue              string  `json:"queue,omitempty"`
	Rate               float64 `json:"rate,omitempty"`
	Users              float64 `json:"users,omitempty"`
	SessionRate        float64 `json:"session_rate,omitempty"`
	RequestsPerSession float64 `json:"requests_per_session,omitempty"`
	Think              float64 `json:"think,omitempty"`
}

func (s *study) chooseModel() {
	sessions, arrivals := s.report.Sessions, s.report.Arrivals
	lasting := sessions != nil && sessions.lasting >= 0.8 && sessions.Think != nil
	m := &s.report.Model
	switch {
	case arrivals == nil:
		*m = Model{Kind: Open, Reason: "the log shows no arrivals, and open is the cautious choice"}
	case lasting && sessions.overlapping < 0.02:
		// The interactive response time law, which holds while users join or leave.
		users := max(1, math.Round(arrivals.Rate*sessions.Think.Mean+s.report.Service.Concurrency))
		*m = Model{Kind: Closed, Users: users, Think: sessions.Think.Mean,
			Reason: "the same users stay throughout, and each waits for an answer before asking again"}
	case s.crowd.size > 0 && s.crowd.share >= 0.6 && len(s.requests) >= max(minFitted, 10*s.crowd.size) && !s.isMetronome():
		users := float64(s.crowd.size)
		*m = Model{Kind: Closed, Users: users, Think: max(0, (users-s.report.Service.Concurrency)/arrivals.Rate),
			Reason: fmt.Sprintf("exactly %d requests are present %.0f%% of the time and next to never more, as with a load generator's workers or a full pool of threads", s.crowd.size, 100*s.crowd.share)}
	case lasting:
		*m = s.openModel("the clients stay throughout but do not wait for answers, so they are likely proxies")
		s.note("the sessions may be those of proxies; name a user's or cookie's field with --field session=NAME")
	case sessions != nil && sessions.RequestsPerSession >= 1.5 && sessions.Think != nil:
		*m = Model{Kind: SemiOpen, SessionRate: sessions.Rate, RequestsPerSession: sessions.RequestsPerSession, Think: sessions.Think.Mean,
			Reason: "users come and go, and each makes several requests"}
	case sessions != nil:
		*m = s.openModel("most users make a single request")
	default:
		*m = s.openModel("nothing shows that a request waits for an earlier one")
	}
}

func (s *study) openModel(reason string) Model {
	arrivals := s.report.Arrivals
	m := Model{Kind: Open, Reason: reason, Rate: arrivals.Rate}
	arrival := map[string]string{Poisson: "M", Bursty: "G", Regular: "G"}[arrivals.Pattern]
	if arrivals.Gaps != nil && letter(arrivals.Gaps.Fit) == "D" {
		arrival = "D"
	}
	if service := letter(s.report.Service.Fit); arrival != "" && service != "" {
		m.Queue = arrival + "/" + service + "/c"
	}
	return m
}

func letter(fit *Fit) string {
	switch {
	case fit == nil:
		return ""
	case !fit.Good:
		return "G"
	}
	return cmp.Or(map[string]string{"exponential": "M", "constant": "D"}[fit.Family], "G")
}
