package config

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/apemd/apemd/internal/files/strictyaml"
	"github.com/apemd/apemd/internal/prom/selector"
	"github.com/apemd/apemd/internal/signals"
	"github.com/apemd/apemd/model"
)

const (
	// onlyClass names the class of a service that lists none.
	onlyClass = "all"
	// otherClass is monitor.OtherClass.
	otherClass = "_other"

	maxClasses = 100
	maxTiers   = 100
)

// Service is one multi-tier service. After loading, every default is filled in.
type Service struct {
	Name       string  `yaml:"name"`
	Epsilon    float64 `yaml:"epsilon" default:"25"`      // percent; recalibrate when MPARD exceeds it
	Attainment float64 `yaml:"attainment" default:"0.99"` // share of minutes in which the objectives must hold
	// Stabilization is how long a smaller size must have been safe before a tier shrinks.
	Stabilization time.Duration `yaml:"stabilization" default:"1m"`
	// Namespace is the Kubernetes namespace of the requests preset and of each tier that names no other.
	Namespace string   `yaml:"namespace"`
	Requests  Requests `yaml:"requests"`
	Classes   []Class  `yaml:"classes"`
	Tiers     []Tier   `yaml:"tiers"`
	Events    []Event  `yaml:"events"`
}

// Class is one kind of request.
type Class struct {
	Name string `yaml:"name"`
	// Match is a regular expression for the whole of the class label's value, or label matchers in braces.
	// Without it the value must be Name.
	Match string        `yaml:"match"`
	SLO   model.Latency `yaml:"slo" unit:"seconds"`
	// Users makes the class closed.
	Users Signal `yaml:"users"`
	// Think is the seconds between an answer and the same user's next request; 0 when not given.
	Think float64 `yaml:"think" unit:"seconds"`
	// RequestsPerSession makes the class semi-open; 0 when not given.
	RequestsPerSession float64 `yaml:"requests_per_session"`
}

func (s *Service) finish(at strictyaml.Place, in scope) error {
	err := cmp.Or(
		require(at, "epsilon", s.Epsilon >= 1, "is a percentage and must be at least 1, such as 25"),
		require(at, "attainment", s.Attainment > 0 && s.Attainment <= 1, "is a share and must be above 0 and at most 1, such as 0.99"),
		require(at, "stabilization", s.Stabilization >= 0, "must not be negative"),
		require(at, "classes", len(s.Classes) <= maxClasses, fmt.Sprintf("must list at most %d; group routes with match", maxClasses)),
		require(at, "tiers", len(s.Tiers) <= maxTiers, fmt.Sprintf("must list at most %d", maxTiers)),
	)
	if err != nil {
		return err
	}
	if err := cmp.Or(s.applyRequestsPreset(at.Key("requests")), s.Requests.finish(at.Key("requests"), in), s.finishClasses(at, in)); err != nil {
		return err
	}
	seen := names{}
	for i := range s.Tiers {
		t, at := &s.Tiers[i], at.Key("tiers").Index(i)
		if err := cmp.Or(seen.add(at, "tier", t.Name), t.finish(at, in, s)); err != nil {
			return err
		}
	}
	return cmp.Or(s.checkCalls(at.Key("tiers")), s.checkEvents(at))
}

func (s *Service) finishClasses(service strictyaml.Place, in scope) error {
	if len(s.Classes) == 0 {
		s.Classes, s.Requests.ClassLabel = []Class{{Name: onlyClass}}, ""
		return nil
	}
	seen := names{}
	for i := range s.Classes {
		c, at := &s.Classes[i], service.Key("classes").Index(i)
		if err := cmp.Or(seen.add(at, "class", c.Name), c.finish(at, in)); err != nil {
			return err
		}
		// Without a class label, a class that has no matchers of its own takes all that is left.
		unlabelled := s.Requests.Given() && s.Requests.ClassLabel == "" && !strings.HasPrefix(c.Match, "{")
		if unlabelled && (c.Match != "" || i < len(s.Classes)-1) {
			return at.Errorf("nothing tells class %q from the rest: set class_label in requests, such as class_label: route", c.Name)
		}
	}
	return nil
}

func (c *Class) finish(at strictyaml.Place, in scope) error {
	for stat := model.Mean; stat <= model.P99; stat++ {
		slo, key := at.Key("slo"), stat.String()
		if err := require(slo, key, c.SLO.At(stat) > 0 || !slo.Key(key).Written(), "must be a time above 0, such as 250ms"); err != nil {
			return err
		}
	}
	_, err := selector.Anchored(c.Match)
	if strings.HasPrefix(c.Match, "{") {
		_, err = selector.Parse(c.Match)
	}
	if err != nil {
		return at.Key("match").Errorf("match must be a regular expression, or label matchers in braces: %v", err)
	}
	sessions := at.Key("requests_per_session").Given()
	return cmp.Or(
		require(at, "name", c.Name != otherClass, otherClass+" is kept for traffic that matches no class"),
		require(at, "think", c.Think >= 0, "must not be negative"),
		require(at, "requests_per_session", !sessions || c.RequestsPerSession >= 1, "must be at least 1"),
		require(at, "requests_per_session", !sessions || !c.Users.Given(), "makes a class semi-open and users makes it closed; keep one"),
		c.Users.finish(at, signals.Users, in),
	)
}

func (s *Service) classNames() []string {
	list := make([]string, len(s.Classes))
	for i, c := range s.Classes {
		list[i] = c.Name
	}
	return list
}
