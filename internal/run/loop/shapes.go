package loop

import (
	"context"
	"fmt"
	"time"

	"go.uber.org/zap"

	"github.com/apemd/apemd/internal/shapes"
	"github.com/apemd/apemd/internal/step"
)

const (
	// studyEvery is the fewest intervals between two studies of a service.
	studyEvery = 4
	// studyRest is the pause after a study over the time that it took, so that a fleet of any size
	// spends 1% of a core on them.
	studyRest = 99
)

// ShapeAdvice is the latest advice on the tiers' cores and workers. It costs nothing to ask. Its
// text stays the same until the advice changes in substance.
func (v ServiceView) ShapeAdvice() shapes.Advice {
	switch {
	case v.Decision.Status != step.OK:
		return shapes.None("the status is " + string(v.Decision.Status))
	case v.Studied.Summary == "" || v.Studied.Summary == shapes.Untrusted().Summary:
		return shapes.None("it has not been worked out yet")
	}
	return v.Studied
}

// studyShapes goes round the services, one at a time and outside their locks, until ctx ends.
func (l *Loop) studyShapes(ctx context.Context) {
	rest := func(d time.Duration) bool {
		select {
		case <-ctx.Done():
		case <-time.After(d):
		}
		return ctx.Err() == nil
	}
	for rest(studyEvery * l.fleet.Load().config.Interval) {
		for _, s := range l.fleet.Load().services {
			if !rest(studyRest * s.studyShapes(ctx)) {
				return
			}
		}
	}
}

// studyShapes returns the time that it worked for.
func (s *service) studyShapes(ctx context.Context) time.Duration {
	s.stepMu.Lock()
	study, asked := s.controller.ShapeStudy(), s.setup
	s.stepMu.Unlock()
	defer func() {
		if cause := recover(); cause != nil {
			s.log.Error("the advice on shapes failed; please report it", zap.String("error", fmt.Sprint(cause)), zap.Stack("stack"))
		}
	}()
	s.mu.Lock()
	before := s.view.Studied
	s.mu.Unlock()

	began := time.Now()
	advice := study(ctx, before)

	s.mu.Lock()
	defer s.mu.Unlock()
	if asked == s.setup {
		s.view.Studied = advice
	}
	return time.Since(began)
}
