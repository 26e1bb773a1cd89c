package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/apemd/apemd/internal/calendar"
	"github.com/apemd/apemd/internal/files/strictyaml"
)

const (
	maxSpans      = 100
	maxLoadFactor = 1000
)

// Span is a stretch of wall-clock time: once between two dates, or on some weekdays between two times of day.
type Span struct {
	// Days are those on which a recurring span begins, such as mon; every day when not given.
	Days []string `yaml:"days"`
	// From and To are both like 09:00, or both like 2026-11-27T09:00. With Days they may be left out, for whole days.
	From string `yaml:"from"`
	To   string `yaml:"to"`
	// TimeZone is an IANA name; UTC when not given.
	TimeZone string `yaml:"time_zone"`
}

// ScheduledMinimum raises a tier's min_replicas for a span.
type ScheduledMinimum struct {
	MinReplicas int `yaml:"min_replicas"`
	Span        `yaml:",inline"`
}

// Event is load that is planned for a span.
type Event struct {
	Name string `yaml:"name"`
	// LoadFactor is the event's traffic over the traffic before it.
	LoadFactor float64 `yaml:"load_factor"`
	// Classes are those that grow; all when not given.
	Classes []string `yaml:"classes"`
	Span    `yaml:",inline"`
}

// Fallback is the least size of a tier whose service has had no usable data for a while.
type Fallback struct {
	Replicas int           `yaml:"replicas"`
	After    time.Duration `yaml:"after" default:"5m"`
}

func (s Span) check(at strictyaml.Place) error {
	_, err := calendar.Parse(s.Days, s.From, s.To, s.TimeZone)
	if bad, ok := errors.AsType[*calendar.Error](err); ok {
		return require(at, bad.Key, false, bad.Rule)
	}
	return err
}

func (s *Service) checkEvents(service strictyaml.Place) error {
	if err := require(service, "events", len(s.Events) <= maxSpans, fmt.Sprintf("must list at most %d", maxSpans)); err != nil {
		return err
	}
	seen, classes := names{}, s.classNames()
	for i, e := range s.Events {
		at := service.Key("events").Index(i)
		for j, class := range e.Classes {
			if !slices.Contains(classes, class) {
				return at.Key("classes").Index(j).Errorf("service %q has no class %.60q; %s", s.Name, class, strictyaml.Suggest(class, classes))
			}
		}
		err := cmp.Or(
			seen.add(at, "planned event", e.Name),
			require(at, "load_factor", e.LoadFactor > 1 && e.LoadFactor <= maxLoadFactor,
				fmt.Sprintf("must be above 1 and at most %d, such as 3 for three times the traffic", maxLoadFactor)),
			e.check(at),
		)
		if err != nil {
			return err
		}
	}
	return nil
}

func (t *Tier) finishControls(at strictyaml.Place) error {
	const fixed = "has no effect, as equal bounds mean that the tier is never scaled; raise max_replicas"
	scalable := t.MinReplicas < t.MaxReplicas
	inBounds := func(at strictyaml.Place, key string, replicas int) error {
		least := max(t.MinReplicas, 1)
		return require(at, key, replicas >= least && replicas <= t.MaxReplicas, fmt.Sprintf("must be within the tier's bounds, from %d to %d", least, t.MaxReplicas))
	}
	err := cmp.Or(
		require(at, "paused_replicas", t.PausedReplicas == nil || scalable, fixed),
		require(at, "fallback", t.Fallback == nil || scalable, fixed),
		require(at, "schedule", len(t.Schedule) == 0 || scalable, fixed),
		require(at, "schedule", len(t.Schedule) <= maxSpans, fmt.Sprintf("must list at most %d", maxSpans)),
	)
	if n := t.PausedReplicas; n != nil {
		err = cmp.Or(err, require(at, "paused_replicas", *n >= 0 && *n <= maxReplicas, fmt.Sprintf("must be from 0 to %d", maxReplicas)))
	}
	if f, at := t.Fallback, at.Key("fallback"); f != nil {
		err = cmp.Or(err, inBounds(at, "replicas", f.Replicas), require(at, "after", f.After >= 0 && f.After <= 24*time.Hour, "must be from 0 to 24h"))
	}
	for i := 0; i < len(t.Schedule) && err == nil; i++ {
		entry, at := t.Schedule[i], at.Key("schedule").Index(i)
		err = cmp.Or(inBounds(at, "min_replicas", entry.MinReplicas), entry.check(at))
	}
	return err
}

// finishSleep allows a tier no replicas only where a request for it would still be counted.
func (t *Tier) finishSleep(at strictyaml.Place, s *Service) error {
	if t.MinReplicas > 0 {
		return cmp.Or(
			require(at, "sleep_after", !at.Key("sleep_after").Given(), "goes with min_replicas: 0"),
			require(at, "counted_upstream", !t.CountedUpstream, "goes with min_replicas: 0"),
		)
	}
	if !at.Key("sleep_after").Given() {
		t.SleepAfter = 15 * time.Minute
	}
	called := slices.ContainsFunc(s.Tiers, func(caller Tier) bool { return slices.Contains(caller.Calls, t.Name) })
	return cmp.Or(
		require(at, "min_replicas", t.CountedUpstream || called || s.Requests.countedAtIngress(),
			"must be at least 1 unless requests are counted upstream of the tier, as nothing else would wake it; "+
				"take requests from the ingress-nginx preset, list the tier in its caller's calls, "+
				"or set counted_upstream: true if a proxy in front of it counts the requests that it refuses"),
		require(at, "sleep_after", t.SleepAfter > 0 && t.SleepAfter <= 7*24*time.Hour, "must be above 0 and at most 168h"),
	)
}

// countedAtIngress reports whether the requests are those of a proxy that is known to count, under the
// workload's name, the ones that find no replica. A sidecar goes with its pod, and Traefik drops an empty service.
func (r *Requests) countedAtIngress() bool {
	counted := cmp.Or(r.Rate.Selector, r.Rate.Query, r.Histogram)
	return strings.Contains(counted, "nginx_ingress_controller_request")
}
