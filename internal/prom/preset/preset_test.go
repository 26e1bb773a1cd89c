package preset

import (
	"regexp"
	"strings"
	"testing"
)

func TestPodPatternFollowsKubernetesNames(t *testing.T) {
	for length := 1; length <= 63; length++ {
		name := strings.Repeat("a", length)
		base := name + "-7d764666f9-"
		pattern := regexp.MustCompile("^" + Target{Name: name}.PodPattern() + "$")
		if pod := base[:min(len(base), 58)] + "qdcxt"; !pattern.MatchString(pod) {
			t.Errorf("%s does not match %s", pattern, pod)
		}
		if other := name + "-db-7d764666f9-qdcxt"; pattern.MatchString(other) {
			t.Errorf("%s matches %s", pattern, other)
		}
	}
}
