package modelfile

import (
	"maps"
	"slices"

	"github.com/apemd/apemd/internal/files/strictyaml"
	"github.com/apemd/apemd/model"
)

// session is a page-transition matrix. What a page's chances lack of 1 ends the session.
type session struct {
	Start       string                        `yaml:"start"`
	Transitions map[string]map[string]float64 `yaml:"transitions"`
}

// length is the mean number of requests.
func (s session) length(at strictyaml.Place) (float64, error) {
	pages := slices.Sorted(maps.Keys(s.Transitions))
	if len(pages) > model.MaxPages {
		return 0, at.Errorf("a session may have at most %d pages", model.MaxPages)
	}
	start, found := slices.BinarySearch(pages, s.Start)
	if !found {
		return 0, at.Key("start").Errorf("start must be a page under transitions; %s", strictyaml.Suggest(s.Start, pages))
	}
	matrix := make([][]float64, len(pages))
	for i, page := range pages {
		matrix[i] = make([]float64, len(pages))
		sum := 0.0
		for _, next := range slices.Sorted(maps.Keys(s.Transitions[page])) {
			j, found := slices.BinarySearch(pages, next)
			if !found {
				return 0, at.Key("transitions").Key(page).Errorf("page %q has no transitions of its own (write {} for a last page); %s", next, strictyaml.Suggest(next, pages))
			}
			matrix[i][j] = s.Transitions[page][next]
			if sum += matrix[i][j]; matrix[i][j] < 0 || sum > 1.001 {
				return 0, at.Key("transitions").Key(page).Errorf("the chances of leaving %q must be at least 0 and add up to at most 1", page)
			}
		}
	}
	length, err := model.RequestsPerSession(matrix, start)
	if err != nil {
		return 0, at.Errorf("%v", err)
	}
	return length, nil
}
