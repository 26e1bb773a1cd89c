package kube

import (
	"context"
	"math/rand/v2"
	"net/http"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"
)

const testLease = 15 * time.Second

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type candidate struct {
	*Elector
	link *link
	logs *observer.ObservedLogs
	stop func()
}

// startCandidate returns once the candidate has made its first attempt.
func startCandidate(t *testing.T, server http.Handler) candidate {
	client, link := connect(t, server)
	core, logs := observer.New(zap.InfoLevel)
	elector := client.NewElector("", "apemd", testLease, zap.New(core))
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan struct{})
	go func() {
		defer close(done)
		elector.Run(ctx)
	}()
	stop := func() { cancel(); <-done }
	t.Cleanup(stop)
	synctest.Wait()
	return candidate{elector, link, logs, stop}
}

func timeUntil(condition func() bool) time.Duration {
	start := time.Now()
	for !condition() && time.Since(start) < time.Hour {
		time.Sleep(100 * time.Millisecond)
	}
	return time.Since(start)
}

func TestALeaderKeepsItsLeaseAndHandsItOverOnExit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server := new(objectServer)
		first, second := startCandidate(t, server), startCandidate(t, server)
		if wait := timeUntil(func() bool { return !first.Leading() || second.Leading() }); wait < time.Hour {
			t.Fatalf("the leader changed after %v", wait)
		}
		if first.logs.Len() != 1 || second.logs.Len() != 1 {
			t.Errorf("want one line from each in a quiet hour, got %v and %v", first.logs.All(), second.logs.All())
		}
		first.stop()
		if wait := timeUntil(second.Leading); first.Leading() || wait > 2*time.Second {
			t.Errorf("the standby took over after %v; the first still leads: %v", wait, first.Leading())
		}
	})
}

func TestALeaderThatIsCutOffStopsBeforeAStandbyStarts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server := new(objectServer)
		first, second := startCandidate(t, server), startCandidate(t, server)
		time.Sleep(time.Minute)
		synctest.Wait()
		first.link.cut.Store(true)
		stopped := timeUntil(func() bool { return !first.Leading() })
		started := stopped + timeUntil(second.Leading)
		if stopped > 10*time.Second || started < testLease || started > 19*time.Second {
			t.Errorf("the leader stopped after %v, and the standby started after %v", stopped, started)
		}
		if first.logs.FilterLevelExact(zap.ErrorLevel).Len() != 1 {
			t.Errorf("want one error, got %v", first.logs.All())
		}
	})
}

func TestNeverTwoLeaders(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		random := rand.New(rand.NewPCG(1, 2))
		server := new(objectServer)
		candidates := []candidate{startCandidate(t, server), startCandidate(t, server), startCandidate(t, server)}
		leaders := func() (n int) {
			synctest.Wait()
			for _, c := range candidates {
				if c.Leading() {
					n++
				}
			}
			return n
		}
		for range 300 {
			link := candidates[random.IntN(len(candidates))].link
			fault := random.IntN(4)
			link.cut.Store(fault == 0)
			link.dropsAnswers.Store(fault == 1)
			for range random.IntN(60) {
				time.Sleep(250 * time.Millisecond)
				if leaders() > 1 {
					t.Fatal("two leaders")
				}
			}
		}
		for _, c := range candidates {
			c.link.cut.Store(false)
			c.link.dropsAnswers.Store(false)
			if c.term < 2 {
				t.Errorf("a candidate led %d times, which tests too little", c.term)
			}
		}
		if wait := timeUntil(func() bool { return leaders() == 1 }); wait > 2*testLease {
			t.Errorf("no leader for %v after the faults ended", wait)
		}
	})
}

func TestDeletingTheLeaseDoesNotMakeASecondLeader(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server := new(objectServer)
		first, second := startCandidate(t, server), startCandidate(t, server)
		first.link.cut.Store(true) // so that the standby finds out first
		server.set(nil)
		if wait := timeUntil(second.Leading); first.Leading() || wait > 2*testLease {
			t.Errorf("the standby took over after %v; the first still leads: %v", wait, first.Leading())
		}
	})
}

func TestABlindLeaderYieldsToAStandbyThatSees(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server := new(objectServer)
		first, second := startCandidate(t, server), startCandidate(t, server)
		var firstBlind, secondBlind atomic.Bool
		first.YieldWhile(firstBlind.Load)
		second.YieldWhile(secondBlind.Load)
		firstBlind.Store(true)
		if wait := timeUntil(second.Leading); wait > 3*time.Second || first.Leading() {
			t.Errorf("the standby took over after %v; the first still leads: %v", wait, first.Leading())
		}

		secondBlind.Store(true)
		led := 0
		for range 600 {
			if time.Sleep(time.Second); first.Leading() || second.Leading() {
				led++
			}
		}
		if led < 500 { // bounds and fallbacks need a leader
			t.Errorf("with both blind, one led for %d s of 600", led)
		}
		firstBlind.Store(false)
		time.Sleep((offerEvery + 1) * testLease)
		if wait := timeUntil(func() bool { return !first.Leading() }); wait < time.Hour {
			t.Errorf("the one that sees led for %v", wait)
		}
	})
}

func TestALeaderThatWasCutOffLeavesItsSuccessorsLeaseAlone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server := new(objectServer)
		first, second := startCandidate(t, server), startCandidate(t, server)
		first.link.cut.Store(true)
		timeUntil(second.Leading)
		first.link.cut.Store(false)
		first.stop()
		if wait := timeUntil(func() bool { return !second.Leading() }); wait < time.Hour || second.term != 1 {
			t.Errorf("the successor led for %v, in %d terms", wait, second.term)
		}
	})
}
