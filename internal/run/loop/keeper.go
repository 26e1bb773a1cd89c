package loop

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/apemd/apemd/internal/run/knowledge"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/monitor"
)

// snapshotEvery is the most windows between a service's snapshots, and so the most that a crash makes it replay.
const snapshotEvery = 80

// firstSnapshot spreads a fleet's snapshots evenly over the passes.
func firstSnapshot(service string) int {
	return 1 + int(crc32.ChecksumIEEE([]byte(service))%snapshotEvery)
}

// keeper writes to the store on a goroutine of its own, so that a slow or full disk holds no decision up.
type keeper struct {
	log   *zap.Logger
	store *knowledge.Store
	dirty chan struct{}

	mu       sync.Mutex
	failure  error // of the latest write
	failures int
	size     int64
	// epoch goes up when writing works again after a failure. Every service then takes a snapshot.
	epoch int
}

func newKeeper(log *zap.Logger) *keeper { return &keeper{log: log, dirty: make(chan struct{}, 1)} }

func (k *keeper) open(dir string) (err error) {
	k.store, err = knowledge.Open(dir, func(aside string, cause error) {
		k.log.Error("the store is damaged, and has been set aside", zap.String("file", aside), zap.Error(cause))
		k.countFailure()
	})
	if err != nil && !errors.Is(err, knowledge.ErrNewerFormat) {
		return fmt.Errorf("state_dir: %w", err)
	}
	return err
}

func (k *keeper) countFailure() {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.failures++
}

func (k *keeper) touch() {
	select {
	case k.dirty <- struct{}{}:
	default:
	}
}

func (k *keeper) run(ctx context.Context, interval func() time.Duration) {
	for {
		select {
		case <-k.dirty:
		case <-ctx.Done():
			return
		}
		select {
		case <-time.After(min(interval()/4, time.Second)): // the rest of the pass joins this transaction
			k.flush()
		case <-ctx.Done():
			return
		}
	}
}

func (k *keeper) flush() {
	wrote, err := k.store.Flush()
	size := k.store.Size()
	k.mu.Lock()
	defer k.mu.Unlock()
	k.size = size
	switch {
	case err != nil:
		if k.failure == nil {
			k.log.Error("cannot write the store; recommendations go on, but a restart would lose what is learned from now", zap.Error(err))
		}
		k.failure = err
		k.failures++
	case wrote && k.failure != nil:
		k.log.Info("the store can be written again")
		k.failure = nil
		k.epoch++
	}
}

func (k *keeper) close() {
	k.flush()
	if err := k.store.Close(); err != nil {
		k.log.Error("cannot close the store", zap.Error(err))
	}
}

func (k *keeper) currentEpoch() int {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.epoch
}

func (k *keeper) describe(instance *Instance) {
	k.mu.Lock()
	defer k.mu.Unlock()
	instance.StoreErrors, instance.StoreBytes = k.failures, k.size
	if k.failure != nil {
		instance.StoreError = k.failure.Error()
	}
}

// remember stores a window that the controller has just seen. The caller holds stepMu.
func (s *service) remember(w monitor.Window) {
	k := s.loop.keeper
	s.untilSnapshot--
	if s.untilSnapshot <= 0 || s.epoch != k.currentEpoch() || k.store.Append(s.name, w) != nil {
		s.snapshot()
	}
	k.touch()
}

// encodeService writes the chronicle as a line of JSON, and then the controller.
func encodeService(past *chronicle, controller *step.Controller) ([]byte, error) {
	line, lineErr := json.Marshal(past)
	state, stateErr := controller.MarshalJSON()
	return slices.Concat(line, []byte("\n"), state), errors.Join(lineErr, stateErr)
}

// snapshot stores all that the service knows. The caller holds stepMu.
func (s *service) snapshot() {
	k := s.loop.keeper
	if s.untilSnapshot <= 0 { // one out of turn leaves the fleet's spread as it is
		s.untilSnapshot = snapshotEvery
	}
	s.epoch = k.currentEpoch()
	state, err := encodeService(&s.chronicle, s.controller)
	if err != nil {
		s.log.Error("cannot take a snapshot; the one before stays", zap.Error(err))
		k.countFailure()
		k.store.Release(s.name) // or its journal would grow without end
		return
	}
	k.store.Snapshot(s.name, state)
	k.touch()
}

// restore gives services what the store holds of them. What cannot be read is set aside, and learned afresh.
func (l *Loop) restore(services []*service) {
	byName, names := map[string]*service{}, make([]string, len(services))
	for i, s := range services {
		byName[s.name], names[i] = s, s.name
	}
	var group sync.WaitGroup
	var once sync.Once
	var unreadable error
	began, restored := time.Now(), 0
	err := l.keeper.store.Load(names, func(saved knowledge.Saved) {
		restored++
		l.steps <- struct{}{}
		group.Go(func() {
			defer func() { <-l.steps }()
			if err := byName[saved.Service].restore(saved, chartLength(len(services))); err != nil {
				once.Do(func() { unreadable = fmt.Errorf("service %q: %w", saved.Service, err) })
			}
		})
	})
	group.Wait()
	if err := errors.Join(err, unreadable); err != nil {
		if copyErr := l.keeper.store.KeepCopy(err); copyErr != nil {
			l.options.Log.Error("part of the store cannot be read, and no copy could be made", zap.Error(errors.Join(err, copyErr)))
			l.keeper.countFailure()
		}
	}
	if restored > 0 {
		l.options.Log.Info("knowledge restored", zap.Int("services", restored), zap.Duration("took", time.Since(began)))
	}
}

func (s *service) restore(saved knowledge.Saved, chartLength int) error {
	s.stepMu.Lock()
	defer s.stepMu.Unlock()
	if saved.State != nil {
		line, state, _ := bytes.Cut(saved.State, []byte("\n"))
		var past chronicle
		controller := step.NewController(s.setup.Service, s.setup.interval)
		if err := errors.Join(json.Unmarshal(line, &past), controller.Restore(state)); err != nil {
			return err
		}
		past.Events = slices.Clone(past.Events) // decoding leaves room unused
		s.controller, s.chronicle = controller, past
	}
	s.untilSnapshot = min(s.untilSnapshot, snapshotEvery-len(saved.Windows))
	for _, w := range saved.Windows {
		d := s.step(w)
		for name := range s.setup.backends { // the journal lacks the other services, so the count that was given is not known
			if tier, has := d.Tiers[name]; has {
				tier.Recommended, tier.Off = 0, false
				d.Tiers[name] = tier
			}
		}
		s.chronicle.add(d, s.setup.Tiers, chartLength)
	}
	s.controller.Resume()
	return nil
}
