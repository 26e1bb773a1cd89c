package main

import (
	"cmp"
	"fmt"
	"strings"
)

type result struct {
	name      string
	hindsight bool
	score
}

func results(entrants []*entrant) (all []result) {
	for _, e := range entrants {
		all = append(all, result{e.name, e.hindsight, e.card.total()})
	}
	return all
}

// best is the index of the low target that missed the fewest minutes, and of those the cheapest.
func best(all []result) int {
	found := -1
	for i, r := range all {
		if r.hindsight && (found < 0 || cmp.Or(cmp.Compare(r.missed, all[found].missed), cmp.Compare(r.replicas, all[found].replicas)) < 0) {
			found = i
		}
	}
	return found
}

// table is in Markdown.
func table(all []result) string {
	var text strings.Builder
	text.WriteString("| Policy | Minutes missed | Mean replicas | Worst p95 over objective | Failed requests |\n|---|---|---|---|---|\n")
	for i, r := range all {
		if i == best(all) {
			r.name += ", the best with hindsight"
		}
		fmt.Fprintf(&text, "| %s | %d of %d | %.2f | %.2f | %d |\n", r.name, r.missed, r.minutes, r.replicas, r.worst, r.failed)
	}
	return text.String()
}

// progress gives each entrant's worst p95 over its objective in a minute, and its replicas.
func progress(minute int, entrants []*entrant) string {
	line := fmt.Sprintf("minute %3d", minute+1)
	if len(entrants) == 1 {
		line += " " + entrants[0].name
	}
	for _, e := range entrants {
		s, verdict := e.card.score(minute, minute+1), "held"
		if s.missed > 0 {
			verdict = "MISS"
		}
		line += fmt.Sprintf(" | %s %.2f on %4.1f", verdict, s.worst, s.replicas)
	}
	return line
}
