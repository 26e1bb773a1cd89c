package objects

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/kube"
)

func drawn(file *config.Config, before *Roster, objects ...*object) *Roster {
	return must(draw(file, objects, before, func(s config.Service) error {
		if s.Name == "unfit.prod" {
			return errors.New("no such program")
		}
		return nil
	}))
}

// expectRoster compares each service's name, and its first tier's maximum, workload if shared, and pause.
func expectRoster(t *testing.T, r *Roster, want string) {
	t.Helper()
	var got []string
	for _, s := range r.Config.Services {
		tier := s.Tiers[0]
		line := strings.TrimSpace(fmt.Sprint(s.Name, " ", tier.MaxReplicas, " ", tier.Shared))
		if tier.PausedReplicas != nil {
			line += fmt.Sprint(" at ", *tier.PausedReplicas)
		} else if tier.Paused {
			line += " paused"
		}
		got = append(got, line)
	}
	if strings.Join(got, "; ") != want {
		t.Errorf("the roster is %q, want %q", strings.Join(got, "; "), want)
	}
}

func TestBrokenObjectsAndNamesakesLeaveTheOthersAlone(t *testing.T) {
	const inFile = "requests: {histogram: x}, tiers: [{name: app}]}"
	r := drawn(watching("", "{name: shop, "+inFile, "{name: taken.prod, "+inFile), nil,
		newObject("prod/shop", 1, withTier("maxReplicas: 5")), newObject("test/shop", 1, withTier("maxReplicas: 6")),
		newObject("prod/taken", 1, withTier("")), newObject("prod/unfit", 1, withTier("")), newObject("prod/garbled", 1, "{tiers: 3}"),
		newObject("prod/"+strings.Repeat("x", 253), 1, withTier("")),
	)
	expectRoster(t, r, "shop 100; taken.prod 100; shop.prod 5; shop.test 6")
	for uid, m := range r.members {
		if (m.problem == "") != (m.object.Name == "shop") {
			t.Errorf("%.30s has the problem %q", uid, m.problem)
		}
	}
}

func TestObjectsShareAWorkloadAndStopSharingIt(t *testing.T) {
	file := watching("", "{name: f, namespace: prod, requests: {histogram: x}, tiers: [{name: app}]}")
	a, b := newObject("prod/a", 1, withTier("effector: {kubernetes: {}}")), newObject("prod/b", 1, withTier("maxReplicas: 7"))
	r := drawn(file, nil, b, a)
	expectRoster(t, r, "f 100 Deployment prod/app; a.prod 100 Deployment prod/app; b.prod 7 Deployment prod/app")
	expectRoster(t, drawn(file, r), "f 100")
	expectRoster(t, drawn(watching(""), r, b), "b.prod 7")
}

func TestABadEditLeavesTheSpecBeforeRunning(t *testing.T) {
	file := watching("")
	r := drawn(file, nil, newObject("prod/shop", 1, withTier("maxReplicas: 5")))
	bad := newObject("prod/shop", 2, withTier("maxReplicas: 9, minReplicas: 10"))
	r = drawn(file, r, bad)
	expectRoster(t, r, "shop.prod 5")
	r = drawn(watching(""), r, bad) // the file is reloaded
	expectRoster(t, r, "shop.prod 5")

	for value, want := range map[string]string{"0": "shop.prod 5 at 0", "two": "shop.prod 5 paused"} {
		bad.Annotations[kube.PausedReplicasAnnotation] = value
		r = drawn(file, r, bad)
		expectRoster(t, r, want)
	}
	expectRoster(t, drawn(file, r, newObject("prod/shop", 3, withTier("maxReplicas: 9"))), "shop.prod 9")

	bad.UID = "made again"
	expectRoster(t, drawn(file, r, bad), "")
}
