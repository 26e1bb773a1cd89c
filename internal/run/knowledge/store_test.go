package knowledge

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	bolt "go.etcd.io/bbolt"
	"go.uber.org/goleak"

	"github.com/apemd/apemd/monitor"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func openSound(t *testing.T, dir string) *Store {
	t.Helper()
	s, err := Open(dir, func(_ string, cause error) { t.Errorf("set aside: %v", cause) })
	must(t, err)
	s.db.NoSync = true // the tests end no machine
	t.Cleanup(func() { s.Close() })
	return s
}

func flush(t *testing.T, s *Store) {
	t.Helper()
	_, err := s.Flush()
	must(t, err)
}

func load(t *testing.T, s *Store, services ...string) map[string]Saved {
	t.Helper()
	found := map[string]Saved{}
	must(t, s.Load(services, func(saved Saved) { found[saved.Service] = saved }))
	return found
}

func window(n int) monitor.Window {
	return monitor.Window{
		Time: time.Unix(int64(15*n), 0).UTC(), Seconds: 15,
		Classes: map[string]monitor.ClassWindow{"browse": {Rate: monitor.Read(float64(n) / 3), Errors: monitor.Read(0)}},
	}
}

func noise(random *rand.Rand, length int) []byte {
	content := make([]byte, length)
	for i := range content {
		content[i] = byte(random.Uint32())
	}
	return content
}

func TestHoldsTheLatestSnapshotAndTheWindowsSince(t *testing.T) {
	random, dir := rand.New(rand.NewPCG(1, 2)), t.TempDir()
	services := []string{"shop", "a\nb", "ü/..", "_"}
	s, want := openSound(t, dir), map[string]Saved{}
	for n := range 2000 {
		name := services[random.IntN(len(services))]
		switch choice := random.IntN(40); {
		case choice < 25:
			must(t, s.Append(name, window(n)))
			want[name] = Saved{Service: name, State: want[name].State, Windows: append(want[name].Windows, window(n))}
		case choice < 30:
			want[name] = Saved{Service: name, State: fmt.Appendf(nil, "state\n%d", n)}
			s.Snapshot(name, want[name].State)
		case choice < 39:
			flush(t, s)
		default:
			flush(t, s)
			must(t, s.Close())
			s = openSound(t, dir)
			if diff := cmp.Diff(want, load(t, s, services...)); diff != "" {
				t.Fatalf("after %d operations:\n%s", n, diff)
			}
		}
	}
}

func TestSizeIsBounded(t *testing.T) {
	s, random := openSound(t, t.TempDir()), rand.New(rand.NewPCG(3, 4))
	must(t, s.Append("removed", window(0)))
	flush(t, s)
	s.Release("removed")
	var early int64
	for n := range 1000 {
		for i := range 10 {
			if name := fmt.Sprint("service", i); n%40 == i {
				s.Snapshot(name, noise(random, 5000))
			} else {
				must(t, s.Append(name, window(n)))
			}
		}
		if flush(t, s); n == 120 {
			early = s.Size()
		}
	}
	must(t, s.db.View(func(tx *bolt.Tx) error {
		if batches := tx.Bucket(journalBucket).Stats().KeyN; batches > 41 || s.Size() > early {
			t.Errorf("%d batches; grew from %d to %d bytes", batches, early, s.Size())
		}
		return nil
	}))
}

func TestRemovedServiceIsKeptForAWeek(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := openSound(t, t.TempDir())
		for _, name := range []string{"back", "gone", "stays"} {
			s.Snapshot(name, []byte("state"))
		}
		s.Release("back")
		s.Release("gone")
		flush(t, s)
		for day := 1; day <= 8; day++ {
			time.Sleep(24 * time.Hour)
			must(t, s.Append("other", window(day)))
			if flush(t, s); day == 6 && len(load(t, s, "back")) != 1 {
				t.Error("forgotten too early")
			}
		}
		if found := load(t, s, "back", "gone", "stays"); len(found) != 2 || found["gone"].State != nil {
			t.Errorf("found %v", found)
		}
	})
}

// sample returns a store's bytes, and what it holds.
func sample(t *testing.T) (content []byte, services []string, held map[string]Saved) {
	s, random := openSound(t, t.TempDir()), rand.New(rand.NewPCG(5, 6))
	for i := range 12 {
		services = append(services, fmt.Sprint("service", i))
		s.Snapshot(services[i], noise(random, 1500))
		must(t, s.Append(services[i], window(i)))
	}
	flush(t, s)
	s.Release("nothing") // with a second commit, either meta page leads to the same content
	flush(t, s)
	var copied bytes.Buffer
	must(t, s.db.View(func(tx *bolt.Tx) error { _, err := tx.WriteTo(&copied); return err }))
	return copied.Bytes(), services, load(t, s, services...)
}

func TestDamageIsHarmlessOrSetAside(t *testing.T) {
	content, services, held := sample(t)
	random, page, setAside := rand.New(rand.NewPCG(7, 8)), os.Getpagesize(), 0
	for trial := range 120 {
		damaged := bytes.Clone(content)
		start := random.IntN(len(content)/page) * page
		switch trial % 4 {
		case 0:
			damaged = damaged[:trial*len(content)/120]
		case 1:
			copy(damaged[start:], noise(random, page))
		case 2:
			damaged[start+random.IntN(48)] ^= 1 << random.IntN(8) // among the page's headers
		case 3:
			damaged[random.IntN(len(damaged))] ^= 0xff
		}
		dir, aside := t.TempDir(), ""
		must(t, os.WriteFile(filepath.Join(dir, FileName), damaged, 0o600))
		s, err := Open(dir, func(name string, _ error) { aside = name })
		must(t, err)
		found := load(t, s, services...)
		if aside != "" {
			setAside++
			if kept, _ := os.ReadFile(aside); !bytes.Equal(kept, damaged) || len(found) != 0 {
				t.Errorf("trial %d: the damaged file was changed or used", trial)
			}
		} else if !cmp.Equal(held, found) {
			t.Errorf("trial %d: the damage went unnoticed", trial)
		}
		s.Snapshot("shop", []byte("state"))
		flush(t, s)
		must(t, s.Close())
	}
	if setAside < 40 {
		t.Errorf("only %d were set aside", setAside)
	}
}

func TestOneDamagedStoreDoesNotReplaceAnother(t *testing.T) {
	dir := t.TempDir()
	for _, content := range []string{"first", "second"} {
		must(t, os.WriteFile(filepath.Join(dir, FileName), []byte(content), 0o600))
		s, err := Open(dir, func(string, error) {})
		must(t, err)
		must(t, s.Close())
	}
	if aside, _ := filepath.Glob(filepath.Join(dir, "*damaged*")); len(aside) != 2 {
		t.Errorf("set aside: %v", aside)
	}
}

func TestNewerFormatIsRefusedUntouched(t *testing.T) {
	dir := t.TempDir()
	s := openSound(t, dir)
	must(t, s.db.Update(func(tx *bolt.Tx) error {
		return errors.Join(tx.Bucket(metaBucket).Put(formatKey, fmt.Append(nil, format+1)), tx.DeleteBucket(journalBucket))
	}))
	must(t, s.Close())
	before, _ := os.ReadFile(s.path)
	_, err := Open(dir, func(string, error) { t.Error("set aside") })
	if after, _ := os.ReadFile(s.path); !errors.Is(err, ErrNewerFormat) || !bytes.Equal(before, after) {
		t.Errorf("error %v; unchanged: %t", err, bytes.Equal(before, after))
	}
}

func TestSecondProcessIsRefused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		openSound(t, dir)
		if _, err := Open(dir, func(string, error) { t.Error("set aside") }); !errors.Is(err, errInUse) {
			t.Errorf("got %v", err)
		}
	})
}

// whileFull makes writes past 4 kB of any file fail, as on a full disk.
func whileFull(t *testing.T, do func()) {
	var limit syscall.Rlimit
	must(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &limit))
	signal.Ignore(syscall.SIGXFSZ)
	must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 4096, Max: limit.Max}))
	defer func() { must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &limit)) }()
	do()
}

func TestFullDisk(t *testing.T) {
	dir := t.TempDir()
	var s *Store
	var openErr, flushErr error
	whileFull(t, func() {
		if s, openErr = Open(dir, func(string, error) { t.Error("set aside") }); openErr == nil {
			s.Snapshot("shop", []byte("lost"))
			_, flushErr = s.Flush()
		}
	})
	if openErr != nil || flushErr == nil {
		t.Fatalf("full from the start: opening gave %v and flushing %v", openErr, flushErr)
	}
	s.Snapshot("shop", []byte("kept"))
	flush(t, s)
	s.Snapshot("shop", []byte("lost"))
	if whileFull(t, func() { _, flushErr = s.Flush() }); flushErr == nil {
		t.Error("a write to a full disk worked")
	}
	must(t, s.Append("shop", window(1)))
	flush(t, s)
	must(t, s.Close())
	want := Saved{Service: "shop", State: []byte("kept"), Windows: []monitor.Window{window(1)}}
	if diff := cmp.Diff(want, load(t, openSound(t, dir), "shop")["shop"]); diff != "" {
		t.Error(diff)
	}
}
