package config

import (
	"slices"
	"strings"

	"github.com/apemd/apemd/internal/files/strictyaml"
)

// checkCalls refuses a call that leads nowhere, or back to its caller.
func (s *Service) checkCalls(tiers strictyaml.Place) error {
	names := make([]string, len(s.Tiers))
	for i, t := range s.Tiers {
		names[i] = t.Name
	}
	earlier := map[string][]string{} // the calls so far, which form no cycle
	for i, t := range s.Tiers {
		for j, callee := range t.Calls {
			at := tiers.Index(i).Key("calls").Index(j)
			switch back := callPath(earlier, callee, t.Name, map[string]bool{}); {
			case callee == t.Name:
				return at.Errorf("tier %q calls itself; remove it from calls, as that work is part of its own", t.Name)
			case !slices.Contains(names, callee):
				others := slices.Delete(slices.Clone(names), i, i+1)
				if len(others) == 0 {
					return at.Errorf("tier %q calls %.60q, which is no tier of service %q; add it to tiers", t.Name, callee, s.Name)
				}
				return at.Errorf("tier %q calls %.60q, which is no tier of service %q; %s", t.Name, callee, s.Name, strictyaml.Suggest(callee, others))
			case slices.Contains(t.Calls[:j], callee):
				return at.Errorf("tier %q lists %q twice; list it once, as how often it is called is learned", t.Name, callee)
			case back != nil:
				return at.Errorf("the calls form a cycle, %s -> %s; remove the one that is made least", t.Name, strings.Join(back, " -> "))
			}
		}
		earlier[t.Name] = t.Calls
	}
	return nil
}

// callPath lists the tiers on a way from one to another, both included. It is nil where there is none.
func callPath(calls map[string][]string, from, to string, tried map[string]bool) []string {
	if from == to {
		return []string{to}
	}
	if tried[from] {
		return nil
	}
	tried[from] = true
	for _, next := range calls[from] {
		if rest := callPath(calls, next, to, tried); rest != nil {
			return append([]string{from}, rest...)
		}
	}
	return nil
}
