package step

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
)

// stateVersion changes when an earlier release can no longer read stored state. Every earlier
// version is read.
const stateVersion = 2

type storedState struct {
	Version int             `json:"version"`
	Limits  limits          `json:"limits"`
	Learner json.RawMessage `json:"learner"`
	Policy  json.RawMessage `json:"policy"`
}

// MarshalJSON writes all that the controller knows. One restored from it decides exactly alike.
func (c *Controller) MarshalJSON() ([]byte, error) {
	learner, errLearner := c.learner.MarshalJSON()
	policy, errPolicy := c.policy.MarshalJSON()
	limits, errLimits := json.Marshal(c.limits)
	if err := errors.Join(errLearner, errPolicy, errLimits); err != nil {
		return nil, err
	}
	return slices.Concat(fmt.Appendf(nil, `{"version":%d,"limits":%s,"learner":`, stateVersion, limits), learner, []byte(`,"policy":`), policy, []byte("}")), nil
}

// Restore takes up what MarshalJSON wrote, under the present config. On error nothing changes.
func (c *Controller) Restore(state []byte) error {
	var stored storedState
	if err := json.Unmarshal(state, &stored); err != nil {
		return fmt.Errorf("reading the stored model: %w", err)
	}
	if stored.Version < 1 || stored.Version > stateVersion {
		return fmt.Errorf("the stored model has version %d, and this apemd reads versions 1 to %d", stored.Version, stateVersion)
	}
	restored := NewController(c.service, c.interval)
	maps.Copy(restored.limits, stored.Limits)
	restored.Reconfigure(c.service, c.interval)
	if err := errors.Join(restored.learner.UnmarshalJSON(stored.Learner), restored.policy.UnmarshalJSON(stored.Policy)); err != nil {
		return fmt.Errorf("reading the stored model: %w", err)
	}
	*c = *restored
	return nil
}
