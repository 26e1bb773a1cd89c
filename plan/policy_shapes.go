package plan

import (
	"github.com/apemd/apemd/internal/shapes"
	"github.com/apemd/apemd/plan/internal/study"
)

// ShapeStudy returns the work of advising on each tier's cores and workers, to be run apart from the
// decisions, as it takes thousands of solutions.
func (p *Policy) ShapeStudy() shapes.Study {
	return study.New(p.basis, p.service, &p.parts.Loads, &p.parts.Optimizer, withinReach)
}
