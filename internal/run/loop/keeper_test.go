package loop

import (
	"bytes"
	"compress/gzip"
	"errors"
	"flag"
	"io"
	"math"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/apemd/apemd/internal/run/knowledge"
	"github.com/apemd/apemd/internal/step"
)

func TestCrashLosesNothingThatWasFlushed(t *testing.T) {
	for _, passes := range []int{3, snapshotEvery + 7} {
		withLoop(t, func(r *loopRig) {
			r.start(rigService("shop", "replicas: up"))
			r.passes(passes)
			r.sourceGoesDown()
			r.passes(1)
			learned, _ := r.Model("shop")
			history, events := r.History("shop", time.Time{}), r.Events("shop")
			r.crash()
			r.start(rigService("shop", "replicas: up"))
			restored, _ := r.Model("shop")
			diff := cmp.Diff(learned, restored) + cmp.Diff(events, r.Events("shop")) + cmp.Diff(history, r.History("shop", time.Time{})[:passes+2])
			if diff != "" {
				t.Errorf("after %d passes:\n%s", passes, diff)
			}
		})
	}
}

func TestRestartDoesNotShrinkOnSecondsOfData(t *testing.T) {
	withLoop(t, func(r *loopRig) {
		r.replicas = 30
		r.start(rigService("shop", "replicas: up"))
		if r.passes(60); r.view("shop").Decision.Tiers["app"].Recommended >= 30 {
			t.Fatal("the tier should be too large")
		}
		r.stop()
		r.start(rigService("shop", rigEffector))
		r.expectStatus("shop", step.OK)
		if r.passes(18); r.spies[0].sent() != nil {
			t.Errorf("shrank to %v within the stabilisation period", r.spies[0].sent())
		}
		if r.passes(40); r.spies[0].sent() == nil {
			t.Error("never shrank")
		}
	})
}

func TestFailingStoreStopsNoRecommendation(t *testing.T) {
	withLoop(t, func(r *loopRig) {
		r.start(rigService("shop", rigEffector))
		r.must(r.keeper.store.Close())
		r.passes(12)
		r.expectStatus("shop", step.OK)
		if got := r.Instance(); got.StoreErrors != 12 || got.StoreError == "" || r.spies[0].sent() == nil {
			t.Errorf("instance %+v sent %v", got, r.spies[0].sent())
		}
		if lines := r.logs.FilterMessageSnippet("cannot write the store").Len(); lines != 1 {
			t.Errorf("logged %d times", lines)
		}
	})
}

func TestUnreadableSnapshotIsCopiedBeforeItIsReplaced(t *testing.T) {
	withLoop(t, func(r *loopRig) {
		store, err := knowledge.Open(r.dir, nil)
		r.must(err)
		store.Snapshot("shop", []byte("{}\n[1"))
		_, err = store.Flush()
		r.must(err)
		r.must(store.Close())
		r.start(rigService("shop", "replicas: up"))
		r.expectStatus("shop", step.Learning)
		if aside, _ := filepath.Glob(filepath.Join(r.dir, "*damaged*")); len(aside) != 1 || r.Instance().StoreErrors != 1 {
			t.Errorf("set aside %v, with %d errors", aside, r.Instance().StoreErrors)
		}
	})
}

var storeFixture = flag.String("write-store-fixture", "", "write a store of the present format to this `file`, such as testdata/store-format-2.db.gz")

// Each fixture holds a snapshot and a journal of 60 windows in all. One that has been released is never written again.
func TestStoresOfEveryFormatOpen(t *testing.T) {
	shop := rigService("shop", "replicas: up")
	if *storeFixture != "" {
		withLoop(t, func(r *loopRig) {
			r.start(shop)
			r.passes(59)
			r.crash()
			content, err := os.ReadFile(filepath.Join(r.dir, knowledge.FileName))
			r.must(err)
			var packed bytes.Buffer
			writer := gzip.NewWriter(&packed)
			_, err = writer.Write(content)
			r.must(errors.Join(err, writer.Close(), os.WriteFile(*storeFixture, packed.Bytes(), 0o644)))
		})
	}
	fixtures, _ := filepath.Glob("testdata/store-format-*.db.gz")
	if len(fixtures) == 0 {
		t.Fatal("no fixtures")
	}
	for _, fixture := range fixtures {
		withLoop(t, func(r *loopRig) {
			packed, err := os.ReadFile(fixture)
			r.must(err)
			reader, err := gzip.NewReader(bytes.NewReader(packed))
			r.must(err)
			content, err := io.ReadAll(reader)
			r.must(errors.Join(err, os.WriteFile(filepath.Join(r.dir, knowledge.FileName), content, 0o600)))
			time.Sleep(time.Hour)
			r.start(shop)
			r.expectStatus("shop", step.OK)
			history := r.History("shop", time.Time{})
			if len(history) != 61 || r.Instance().StoreErrors != 0 {
				r.Fatalf("%s: %d decisions; log: %v", fixture, len(history), r.logs.All())
			}
			first, demand := history[0], r.view("shop").Decision.Tiers["app"].Demand["buy"]
			if first.Status != step.Learning || first.Tiers["app"].Current.Or(0) != 6 || math.Abs(demand/0.02-1) > 0.1 {
				t.Errorf("%s: demand %g, first decision %+v", fixture, demand, first)
			}
		})
	}
}
