package dashboard

import (
	"cmp"
	"net/http"
	"slices"
	"strconv"
	"strings"
)

// fleetPageSize keeps a page light to draw, send and read, whatever the size of the fleet.
const fleetPageSize = 50

type fleetPage struct {
	frame
	Search, State  string
	Total          int // before searching
	Filters        []choice
	Rows           []summary
	First, Last    int // of the rows, counted from 1
	Matches        int
	Previous, Next string // links; empty at either end
}

func (d *dashboard) serveFleet(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	services := d.view.Services()
	page := fleetPage{frame: d.frame("Services", "./"), Search: query.Get("q"), State: query.Get("state"), Total: len(services)}

	search := strings.ToLower(strings.TrimSpace(page.Search))
	found, counts := 0, map[state]int{}
	var rows []*summary
	for _, service := range services {
		if !strings.Contains(strings.ToLower(service.Config.Name), search) {
			continue
		}
		found++
		s, wanted := summarize(service, page.Now), page.State == ""
		for _, state := range s.States {
			counts[state]++
			wanted = wanted || state.Kind == page.State
		}
		if wanted {
			rows = append(rows, &s)
		}
	}
	// Within a state the order stays that of the names, so that rows do not jump at each update.
	slices.SortStableFunc(rows, func(a, b *summary) int {
		return cmp.Compare(slices.Index(states, a.States[0]), slices.Index(states, b.States[0]))
	})

	page.Filters = []choice{{Label: "all", Count: found, Link: withQuery(query, "state", "", "page", ""), Current: page.State == ""}}
	for _, state := range states {
		if current := state.Kind == page.State; current || counts[state] > 0 {
			page.Filters = append(page.Filters, choice{state.Label, withQuery(query, "state", state.Kind, "page", ""), state.Kind, counts[state], current})
		}
	}

	pages := max(1, (len(rows)+fleetPageSize-1)/fleetPageSize)
	number, _ := strconv.Atoi(query.Get("page")) // what is no number is the first page
	number = min(max(number, 1), pages)
	page.Matches, page.First, page.Last = len(rows), (number-1)*fleetPageSize+1, min(number*fleetPageSize, len(rows))
	for _, row := range rows[page.First-1 : page.Last] {
		page.Rows = append(page.Rows, *row)
	}
	if number > 1 {
		page.Previous = withQuery(query, "page", strconv.Itoa(number-1))
	}
	if number < pages {
		page.Next = withQuery(query, "page", strconv.Itoa(number+1))
	}
	render(w, http.StatusOK, "fleet.html", page)
}
