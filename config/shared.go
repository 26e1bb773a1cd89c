package config

import (
	"cmp"
	"fmt"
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
		group, _, _ := strings.Cut(apiVersionOf(kind), "/")
		return target{group, strings.ToLower(kind), s.Namespace, s.Workload}, kind + " " + s.Namespace + "/" + s.Workload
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

func (t *Tier) writes() bool { return t.Effector != nil && !t.Effector.DryRun }

// markShared sets Shared on the tiers of each workload that several services name.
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

// SharedMaximum is the most replicas of a workload that these tiers share: the highest max_replicas
// of those that scale it, or of all where none does. So a service that only watches raises no limit.
func SharedMaximum(tiers []Tier) int {
	var ofWriters, ofAll int
	for _, t := range tiers {
		if ofAll = max(ofAll, t.MaxReplicas); t.writes() {
			ofWriters = max(ofWriters, t.MaxReplicas)
		}
	}
	return cmp.Or(ofWriters, ofAll)
}
