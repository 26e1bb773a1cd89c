package workload

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"maps"
	"math"
	"slices"

	"github.com/apemd/apemd/internal/files/requestlog"
	"github.com/apemd/apemd/monitor"
)

// MaxRequests is the most that a caller should collect, as all are held in memory.
const MaxRequests = 10_000_000

// Options hold what the requests themselves do not tell.
type Options struct {
	// Cores, if not 0, is how many the requests shared. Service times then leave out the sharing.
	Cores float64
	// MaxClasses bounds the classes that routes are clustered into.
	MaxClasses int
	// Classes are those that the requests were sorted into, if any. They are kept as they are.
	Classes []requestlog.Class
	// SessionTimeout is the seconds of silence that end a session.
	SessionTimeout float64
	// TimeResolution and DurationResolution are the steps that the log rounds to, in seconds.
	TimeResolution, DurationResolution float64
	// Finer says how to make this log's times finer, where that is known.
	Finer string
}

// Report describes a workload. Times are seconds and rates are per second.
type Report struct {
	Requests int       `json:"requests"`
	Arrivals *Arrivals `json:"arrivals,omitempty"`
	Service  Service   `json:"service"`
	Classes  []Class   `json:"classes"`
	Sessions *Sessions `json:"sessions,omitempty"`
	Model    Model     `json:"model"`
	// Notes says what could not be told, and what would help.
	Notes []string `json:"notes,omitempty"`
}

type request struct {
	start, duration float64
	service         float64
	route           int32
	user            int32 // -1 if unknown
}

func (r request) end() float64 { return r.start + r.duration }

// Log is requests in time order, with times counted from the first.
type Log struct {
	requests []request
	routes   []string // sorted
	users    int
	sampled  bool
}

// Collect reads requests in any order, and at least one. Each one's Class is its route.
func Collect(requests iter.Seq2[monitor.Request, error]) (*Log, error) {
	log := new(Log)
	routes, users := numbering{}, numbering{}
	// One slice would leave several times its size behind as it grew.
	const blockRequests = 1 << 16
	var blocks [][]request
	for r, err := range requests {
		if err != nil {
			return nil, err
		}
		user := int32(-1)
		if r.Session != "" {
			user = users.of(r.Session)
		}
		log.sampled = log.sampled || r.Queue != nil
		if log.requests = append(log.requests, request{r.Start, r.Duration, r.Duration, routes.of(r.Class), user}); len(log.requests) == blockRequests {
			blocks, log.requests = append(blocks, log.requests), make([]request, 0, blockRequests)
		}
	}
	log.requests = slices.Concat(append(blocks, log.requests)...)
	if len(log.requests) == 0 {
		return nil, errors.New("no requests")
	}
	// Numbers that follow the names, and a total order, make the report the same for any order of rows.
	var routeRank []int32
	log.routes, routeRank = routes.sorted()
	_, userRank := users.sorted()
	for i := range log.requests {
		r := &log.requests[i]
		if r.route = routeRank[r.route]; r.user >= 0 {
			r.user = userRank[r.user]
		}
	}
	slices.SortFunc(log.requests, func(a, b request) int {
		if a.start != b.start {
			return cmp.Compare(a.start, b.start)
		}
		return cmp.Or(cmp.Compare(a.duration, b.duration), cmp.Compare(a.route, b.route), cmp.Compare(a.user, b.user))
	})
	first := log.requests[0].start
	for i := range log.requests {
		log.requests[i].start = math.Round((log.requests[i].start-first)*1e6) / 1e6 // an epoch holds no finer time
	}
	log.users = len(users)
	return log, nil
}

// seconds is the time from the first arrival to the last.
func (l *Log) seconds() float64 { return l.requests[len(l.requests)-1].start }

type numbering map[string]int32

func (n numbering) of(name string) int32 {
	number, ok := n[name]
	if !ok {
		number = int32(len(n))
		n[name] = number
	}
	return number
}

// sorted returns the names in order, and each number's place among them.
func (n numbering) sorted() (names []string, rank []int32) {
	names, rank = slices.Sorted(maps.Keys(n)), make([]int32, len(n))
	for i, name := range names {
		rank[n[name]] = int32(i)
	}
	return names, rank
}

// study is one characterisation under way.
type study struct {
	*Log
	Options
	report  Report
	classOf []int // by route
	crowd   crowd
}

// Characterize describes the log.
func (l *Log) Characterize(options Options) Report {
	s := &study{Log: l, Options: options, report: Report{Requests: len(l.requests)}}
	s.describeArrivals()
	s.describeService()
	s.describeClasses()
	s.describeSessions()
	s.chooseModel()
	return s.report
}

func (s *study) note(format string, args ...any) {
	s.report.Notes = append(s.report.Notes, fmt.Sprintf(format, args...))
}
