package kube

import (
	"fmt"
	"strconv"
)

// The annotations that pause a workload's tier.
const (
	// PausedAnnotation is "true" to leave the size as it is.
	PausedAnnotation = "apemd.github.io/paused"
	// PausedReplicasAnnotation holds the size at a count, and wins over PausedAnnotation.
	PausedReplicasAnnotation = "apemd.github.io/paused-replicas"
)

// PauseOf reads the annotations, as a tier's paused and paused_replicas. A value that cannot be read is
// an error and also a pause as is, since its writer wanted the scaling to stop.
func PauseOf(annotations map[string]string) (paused bool, replicas *int, err error) {
	const most = 100_000
	if text, has := annotations[PausedReplicasAnnotation]; has {
		count, err := strconv.Atoi(text)
		if err != nil || count < 0 || count > most {
			return true, nil, fmt.Errorf("the annotation %s is %.20q, and must be a count from 0 to %d", PausedReplicasAnnotation, text, most)
		}
		return true, &count, nil
	}
	if text, has := annotations[PausedAnnotation]; has {
		if paused, err = strconv.ParseBool(text); err != nil {
			return true, nil, fmt.Errorf("the annotation %s is %.20q, and must be true or false", PausedAnnotation, text)
		}
	}
	return paused, nil, nil
}
