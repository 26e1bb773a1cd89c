package step

import "github.com/apemd/apemd/internal/shapes"

// ShapeStudy is quick. What it returns is slow, and may run while the controller goes on.
func (c *Controller) ShapeStudy() shapes.Study { return c.policy.ShapeStudy() }
