package kube

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/execute"
	"github.com/apemd/apemd/internal/managed"
)

var app = config.Effector{Kubernetes: &config.KubernetesEffector{
	APIVersion: "apps/v1", Kind: "Deployment", Namespace: "shop", Name: "app", Backoff: 10 * time.Minute,
}}

type scaledTier struct {
	*Effector
	t      *testing.T
	server *objectServer
	link   *link
}

func newScaledTier(t *testing.T, size int) scaledTier {
	server := new(objectServer)
	client, link := connect(t, server)
	tier := scaledTier{client.NewEffector(app, nil, zap.NewNop()), t, server, link}
	tier.setByAnother(size)
	return tier
}

func (s scaledTier) setByAnother(size int) {
	s.server.set(&storedObject{TypeMeta: metav1.TypeMeta{Kind: "Scale"}, Spec: fmt.Appendf(nil, `{"replicas": %d}`, size)})
}

func (s scaledTier) size() int {
	s.t.Helper()
	size, err := s.Size(s.t.Context())
	if err != nil {
		s.t.Fatal(err)
	}
	return size
}

func (s scaledTier) scale(replicas int) error {
	return s.Scale(s.t.Context(), execute.Change{Current: s.size(), Replicas: replicas})
}

// minutesUntilScaled asks once a minute, and counts the times that the effector backs off.
func (s scaledTier) minutesUntilScaled(replicas int) int {
	s.t.Helper()
	for minutes := range 1000 {
		err := s.scale(replicas)
		if err == nil && s.size() == replicas {
			return minutes
		}
		if !errors.Is(err, execute.ErrOtherWriter) {
			s.t.Fatalf("size %d, error %v", s.size(), err)
		}
		time.Sleep(time.Minute)
	}
	return -1
}

func TestBackoffDoublesWhileAnotherWriterUndoesEachChange(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tier := newScaledTier(t, 3)
		var waits []int
		for range 7 {
			waits = append(waits, tier.minutesUntilScaled(5))
			tier.setByAnother(3)
		}
		if want := []int{0, 10, 20, 40, 80, 160, 160}; !slices.Equal(waits, want) {
			t.Errorf("waited %v minutes, want %v", waits, want)
		}

		tier.minutesUntilScaled(5)
		time.Sleep(3 * time.Hour)
		tier.setByAnother(3)
		if wait := tier.minutesUntilScaled(5); wait != 10 {
			t.Errorf("after a long peace, waited %d minutes, want 10", wait)
		}
	})
}

func TestNothingIsWrittenWhileAnotherWriterStaysActive(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tier := newScaledTier(t, 3)
		tier.minutesUntilScaled(5)
		for size := 10; size < 30; size++ {
			tier.setByAnother(size)
			for range 8 {
				if err := tier.scale(5); !errors.Is(err, execute.ErrOtherWriter) || tier.size() != size {
					t.Fatalf("size %d, want %d; error %v", tier.size(), size, err)
				}
				time.Sleep(time.Minute)
			}
		}
		if wait := tier.minutesUntilScaled(5); wait != 2 {
			t.Errorf("resumed %d minutes after the last change, want 10", 8+wait)
		}
	})
}

func TestOwnWriteWithALostAnswerIsNotAnotherWriter(t *testing.T) {
	tier := newScaledTier(t, 3)
	tier.link.dropsAnswers.Store(true)
	if err := tier.scale(5); err == nil {
		t.Fatal("a lost answer was not reported")
	}
	tier.link.dropsAnswers.Store(false)
	if err := tier.scale(6); err != nil || tier.size() != 6 {
		t.Errorf("size %d, error %v", tier.size(), err)
	}
}

func TestOnlyADecisionToShrinkTakesReplicasAway(t *testing.T) {
	for _, test := range []struct{ ready, recommended, want int }{
		{ready: 0, recommended: 1, want: 10},
		{ready: 4, recommended: 4, want: 10},
		{ready: 4, recommended: 5, want: 10},
		{ready: 4, recommended: 12, want: 12},
		{ready: 10, recommended: 9, want: 9},
		{ready: 13, recommended: 11, want: 11}, // a rollout's surge
	} {
		tier := newScaledTier(t, 10)
		err := tier.Scale(t.Context(), execute.Change{Current: test.ready, Replicas: test.recommended})
		if err != nil || tier.size() != test.want {
			t.Errorf("%+v: size %d, error %v", test, tier.size(), err)
		}
	}
}

func TestWritesFollowTheLease(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		leases := new(objectServer)
		first := startCandidate(t, leases)
		second := startCandidate(t, leases)
		tier := newScaledTier(t, 3)
		tier.elector = first.Elector
		tier.minutesUntilScaled(4)

		first.link.cut.Store(true)
		time.Sleep(2 * testLease)
		if err := tier.scale(5); !errors.Is(err, errNotLeading) || tier.size() != 4 {
			t.Fatalf("without the Lease: size %d, error %v", tier.size(), err)
		}

		tier.setByAnother(7) // the second instance, while it leads
		if _, err := tier.Inspect(t.Context()); err != nil {
			t.Fatal(err)
		}
		first.link.cut.Store(false)
		second.stop()
		time.Sleep(testLease)
		if wait := tier.minutesUntilScaled(8); wait != 0 {
			t.Errorf("took the other leader for a rival, for %d minutes", wait)
		}
	})
}

func TestGarbageIsNeverASize(t *testing.T) {
	for reply, want := range map[string]string{
		"<html>Sign in</html>": "not from a Kubernetes API server",
		"{}":                   "not a Scale",
		`{"kind": "Scale", "spec": {"replicas": -1}}`: "not a Scale",
		strings.Repeat(" ", maxReply+1):               "larger than 4 MiB",
	} {
		client, _ := connect(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if !strings.HasSuffix(r.URL.Path, "/scale") {
				new(objectServer).ServeHTTP(w, r)
				return
			}
			_, _ = io.WriteString(w, reply)
		}))
		size, err := client.NewEffector(app, nil, zap.NewNop()).Size(t.Context())
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.30q: size %d, error %v, want %q", reply, size, err, want)
		}
	}
}

func TestAServerThatHangsTimesOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tier := newScaledTier(t, 3)
		tier.link.cut.Store(true)
		start := time.Now()
		if _, err := tier.Size(t.Context()); err == nil || time.Since(start) > requestTimeout {
			t.Errorf("after %v: error %v", time.Since(start), err)
		}
	})
}

func TestStandingBackNeverLeavesATierOverloadedOrOutOfBounds(t *testing.T) {
	for _, test := range []struct {
		foreign, want int
		backsOff      bool
	}{{2, 14, false}, {8, 14, false}, {9, 9, true}, {20, 20, true}, {31, 30, true}, {0, 0, true}} {
		tier := newScaledTier(t, 10)
		if _, err := tier.Inspect(t.Context()); err != nil {
			t.Fatal(err)
		}
		tier.setByAnother(test.foreign)
		for range 2 {
			err := tier.Resize(t.Context(), managed.Request{Change: execute.Change{Current: test.foreign, Replicas: 14}, Least: 3, Most: 30, Need: 9})
			if errors.Is(err, execute.ErrOtherWriter) != test.backsOff || tier.size() != test.want {
				t.Errorf("%+v: size %d, error %v", test, tier.size(), err)
			}
		}
	}
}

func TestAWriterThatComesBetweenReadAndWriteIsRespected(t *testing.T) {
	server := new(objectServer)
	tier := scaledTier{t: t, server: server}
	client, _ := connect(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPut {
			tier.setByAnother(9)
		}
		server.ServeHTTP(w, r)
	}))
	tier.Effector = client.NewEffector(app, nil, zap.NewNop())
	tier.setByAnother(3)
	if err := tier.scale(5); !strings.Contains(fmt.Sprint(err), "from 3 to 9") || tier.size() != 9 {
		t.Errorf("size %d, error %v", tier.size(), err)
	}
}

func TestAWorkloadThatWasMadeAnewIsTakenUp(t *testing.T) {
	tier := newScaledTier(t, 3)
	tier.minutesUntilScaled(5)
	tier.server.set(&storedObject{TypeMeta: metav1.TypeMeta{Kind: "Scale"}, Metadata: metav1.ObjectMeta{UID: "new"}, Spec: []byte(`{"replicas": 1}`)})
	if err := tier.scale(5); err != nil || tier.size() != 5 {
		t.Errorf("size %d, error %v", tier.size(), err)
	}
}
