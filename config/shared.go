package config

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/apemd/apemd/internal/files/strictyaml"
)

// target identifies what a tier sizes. The zero value is something that no other tier can name.
type target struct{ group, kind, namespace, name string }

// sharer is a tier, as one of those that name a target.
type sharer struct {
	*Tier
	service string
	at      strictyaml.Place
}

func (s sharer) String() string { return fmt.Sprintf("tier %q of service %q", s.Name, s.service) }

// target also gives a name for people. A webhook or a command is no target, as each tells its tiers apart by the message.
func (s sharer) target() (t target, label string) {
	switch e := s.Effector; {
	case e != nil && e.Kubernetes != nil:
		k := e.Kubernetes
		group, _, _ := strings.Cut(k.APIVersion, "/")
		return target{group, strings.ToLower(k.Kind), k.Namespace, k.Name}, k.Kind + " " + k.Namespace + "/" + k.Name
	case s.Namespace != "":
		kind := cmp.Or(s.Kind, "Deployment")
		return target{"apps", strings.ToLower(kind), s.Namespace, s.Workload}, kind + " " + s.Namespace + "/" + s.Workload
	case s.at.Key("workload").Given():
		return target{name: s.Workload}, "workload " + s.Workload
	case e != nil && e.File != nil:
		return target{kind: "file", name: e.File.Path}, "the workload of " + e.File.Path
	}
	return target{}, ""
}

// onlyNamesake reports whether two tiers merely have one name in one namespace, while their signals watch different things.
func (s sharer) onlyNamesake(other sharer) bool {
	byName := func(s sharer) bool {
		return s.Namespace != "" && !s.at.Key("workload").Given() && (s.Effector == nil || s.Effector.Kubernetes == nil)
	}
	mine, theirs := s.Replicas, other.Replicas
	if !mine.Given() || !theirs.Given() {
		mine, theirs = s.CPU, other.CPU
	}
	return (byName(s) || byName(other)) && mine.Given() && theirs.Given() && mine != theirs
}

func (s sharer) writes() bool { return s.Effector != nil && !s.Effector.DryRun }

// markShared sets Shared on the tiers of each workload that several services name, and checks that they agree.
func (c *Config) markShared(top strictyaml.Place) error {
	var workloads [][]sharer
	byTarget := map[target][]int{} // places in workloads
	for i, service := range c.Services {
		for j := range service.Tiers {
			s := sharer{&service.Tiers[j], service.Name, top.Key("services").Index(i).Key("tiers").Index(j)}
			t, _ := s.target()
			if t == (target{}) {
				continue
			}
			if k := slices.IndexFunc(byTarget[t], func(w int) bool { return !s.onlyNamesake(workloads[w][0]) }); k >= 0 {
				workloads[byTarget[t][k]] = append(workloads[byTarget[t][k]], s)
			} else {
				byTarget[t], workloads = append(byTarget[t], len(workloads)), append(workloads, []sharer{s})
			}
		}
	}
	taken := map[string]bool{}
	for _, sharers := range workloads {
		first := sharers[0]
		_, label := first.target()
		if err := checkRivals(sharers, label); err != nil {
			return err
		}
		if first.service == sharers[len(sharers)-1].service {
			continue
		}
		if err := checkAgreement(sharers, label); err != nil {
			return err
		}
		if taken[label] {
			label += " as " + first.String()
		}
		taken[label] = true
		for _, s := range sharers {
			s.Shared = label
		}
	}
	return nil
}

// checkRivals refuses two tiers of one service that scale one Kubernetes workload.
func checkRivals(sharers []sharer, label string) error {
	var before sharer
	for _, s := range sharers {
		if !s.writes() || s.Effector.Kubernetes == nil {
			continue
		}
		if before.service == s.service {
			return s.at.Key("effector").Errorf("%s scales %s already; keep one of the two effectors", before, label)
		}
		before = s
	}
	return nil
}

func checkAgreement(sharers []sharer, label string) error {
	const otherwise = "if they are different workloads, give each its own workload key"
	first, writer := sharers[0], slices.IndexFunc(sharers, sharer.writes)
	for _, s := range sharers[1:] {
		err := cmp.Or(
			agree(s, first, "min_replicas", s.MinReplicas, first.MinReplicas),
			agree(s, first, "max_replicas", s.MaxReplicas, first.MaxReplicas),
			agree(s, first, "max_step_up", s.MaxStepUp, first.MaxStepUp),
			agree(s, first, "max_step_down", s.MaxStepDown, first.MaxStepDown),
			agree(s, first, "paused", s.Paused, first.Paused),
		)
		if err != nil {
			return fmt.Errorf("%w, and both size %s; make them equal, or %s", err, label, otherwise)
		}
		if s.writes() && !reflect.DeepEqual(s.Effector, sharers[writer].Effector) {
			return s.at.Key("effector").Errorf("%s has another effector for %s; keep one of the two, or %s", sharers[writer], label, otherwise)
		}
	}
	return nil
}

func agree[T comparable](s, first sharer, key string, here, there T) error {
	return require(s.at, key, here == there, fmt.Sprintf("is %v here but %v in %s", here, there, first))
}
