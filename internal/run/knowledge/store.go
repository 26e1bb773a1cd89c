// Package knowledge keeps what the daemon has learned, across restarts.
//
// The decision step is deterministic, so a service's state is an occasional snapshot and the
// windows since. The windows of all services go to disk together, as one small value.
package knowledge

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/apemd/apemd/monitor"
)

// retention is how long the snapshot of a service that left the config is kept, in case it comes back.
const retention = 7 * 24 * time.Hour

// Store is a bbolt file with a write buffer. Append, Snapshot and Release never wait for the disk.
// All methods are safe for concurrent use.
type Store struct {
	path     string
	onDamage func(aside string, cause error)

	bufferMu sync.Mutex
	buffer   map[string]*pending

	fileMu    sync.Mutex
	db        *bolt.DB // nil while the file cannot be opened
	snapshots map[string]snapshotHeader
	// needed holds, for each service in use, the first batch that its snapshot does not cover.
	needed map[string]uint64
	// While holding, nothing that the file had is trimmed: no snapshot, and no batch up to lastHeld.
	holding  bool
	lastHeld uint64
}

// pending is what one service has to write.
type pending struct {
	state    []byte // compressed; nil when there is no new snapshot
	lines    []byte // of the windows since
	released bool
}

// Open opens the store in dir, or makes it. A damaged one is renamed and reported to onDamage.
// A full disk is no error here: the store starts empty, and each Flush tries again.
func Open(dir string, onDamage func(aside string, cause error)) (*Store, error) {
	s := &Store{
		path:      filepath.Join(dir, FileName),
		onDamage:  onDamage,
		buffer:    map[string]*pending{},
		snapshots: map[string]snapshotHeader{},
		needed:    map[string]uint64{},
	}
	if err := s.connect(); err != nil && !isDiskFull(err) {
		return nil, fmt.Errorf("%s: %w", s.path, err)
	}
	return s, nil
}

// Saved is what the store holds of one service.
type Saved struct {
	Service string
	State   []byte           // nil when there is no snapshot
	Windows []monitor.Window // since the snapshot, oldest first
}

// Load hands over what is held of each service, one at a time, as a fleet's states are large.
// Services of which nothing is held are left out.
func (s *Store) Load(services []string, receive func(Saved)) error {
	s.fileMu.Lock()
	defer s.fileMu.Unlock()
	if s.db == nil {
		return nil
	}
	return guarded(func() error {
		return s.db.View(func(tx *bolt.Tx) error { return s.load(tx, services, receive) })
	})
}

func (s *Store) load(tx *bolt.Tx, services []string, receive func(Saved)) error {
	journals, err := s.readJournal(tx, services)
	if err != nil {
		return err
	}
	for _, service := range services {
		saved := Saved{Service: service}
		if value := tx.Bucket(snapshotBucket).Get([]byte(service)); value != nil {
			if _, saved.State, err = decodeSnapshot([]byte(service), value); err != nil {
				return err
			}
		}
		for line := range bytes.Lines(journals[service]) {
			var entry journalLine
			if err := json.Unmarshal(line, &entry); err != nil {
				return fmt.Errorf("journal of %q: %w", service, err)
			}
			saved.Windows = append(saved.Windows, entry.Window)
		}
		delete(journals, service)
		releasePages(tx)
		if saved.State != nil || saved.Windows != nil {
			s.needed[service] = s.snapshots[service].Batch
			receive(saved)
		}
	}
	return nil
}

// readJournal gathers each service's lines since its snapshot. As text they take a third of the memory of windows.
func (s *Store) readJournal(tx *bolt.Tx, services []string) (map[string][]byte, error) {
	journals := map[string][]byte{}
	for _, service := range services {
		journals[service] = nil
	}
	return journals, tx.Bucket(journalBucket).ForEach(func(key, value []byte) error {
		batch, lines, err := decodeBatch(key, value)
		if err != nil {
			return err
		}
		for line := range bytes.Lines(lines) {
			var entry struct{ Service string }
			if err := json.Unmarshal(line, &entry); err != nil {
				return fmt.Errorf("journal batch %d: %w", batch, err)
			}
			if journal, wanted := journals[entry.Service]; wanted && batch >= s.snapshots[entry.Service].Batch {
				journals[entry.Service] = append(journal, line...)
			}
		}
		return nil
	})
}

// Append adds a window to the journal. The journal is trimmed behind the oldest snapshot in use,
// so a caller that appends must also take snapshots.
func (s *Store) Append(service string, window monitor.Window) error {
	line, err := json.Marshal(journalLine{Service: service, Window: window})
	if err != nil {
		return err
	}
	line = append(line, '\n')
	s.change(service, func(p *pending) { p.lines, p.released = append(p.lines, line...), false })
	return nil
}

// Snapshot replaces all that is held of a service with its state.
func (s *Store) Snapshot(service string, state []byte) {
	packed := compress(state)
	s.change(service, func(p *pending) { *p = pending{state: packed} })
}

// Release says that a service is no longer in use. Its journal may go at once, and its snapshot in a week.
func (s *Store) Release(service string) {
	s.change(service, func(p *pending) { p.lines, p.released = nil, true })
}

// Hold keeps all that the file holds now, for services that cannot be named yet, until the result is called.
// What is written meanwhile is trimmed as ever, so a long wait does not fill the disk.
func (s *Store) Hold() (letGo func()) {
	s.fileMu.Lock()
	defer s.fileMu.Unlock()
	if s.holding = true; s.db != nil {
		_ = guarded(func() error { // the next Flush reports a file that cannot be read
			return s.db.View(func(tx *bolt.Tx) error {
				s.lastHeld = tx.Bucket(journalBucket).Sequence()
				return nil
			})
		})
	}
	return func() {
		s.fileMu.Lock()
		defer s.fileMu.Unlock()
		s.holding, s.lastHeld = false, 0
	}
}

func (s *Store) change(service string, apply func(*pending)) {
	s.bufferMu.Lock()
	defer s.bufferMu.Unlock()
	if s.buffer[service] == nil {
		s.buffer[service] = &pending{}
	}
	apply(s.buffer[service])
}

// Flush writes the buffer in one transaction, and reports whether there was anything to write.
// After an error that batch is lost, and fresh snapshots are needed to close the gap.
func (s *Store) Flush() (wrote bool, err error) {
	s.fileMu.Lock()
	defer s.fileMu.Unlock()
	s.bufferMu.Lock()
	buffer := s.buffer
	s.buffer = map[string]*pending{}
	s.bufferMu.Unlock()
	if len(buffer) == 0 {
		return false, nil
	}
	if err := s.commit(buffer); err != nil {
		return false, fmt.Errorf("%s: %w", s.path, err)
	}
	return true, nil
}

func (s *Store) commit(buffer map[string]*pending) error {
	for service, p := range buffer {
		if p.released {
			delete(s.needed, service)
		}
	}
	if s.db == nil {
		if err := s.connect(); err != nil {
			return err
		}
	}
	snapshots, needed := maps.Clone(s.snapshots), maps.Clone(s.needed)
	err := guarded(func() error {
		return s.db.Update(func(tx *bolt.Tx) error {
			if err := s.write(tx, buffer); err != nil {
				return err
			}
			defer releasePages(tx)
			return s.trim(tx)
		})
	})
	if err != nil {
		s.snapshots, s.needed = snapshots, needed
	}
	if errors.Is(err, errPanicked) { // connecting again sets the file aside
		_ = guarded(s.db.Close)
		s.db = nil
	}
	return err
}

func (s *Store) write(tx *bolt.Tx, buffer map[string]*pending) error {
	journal := tx.Bucket(journalBucket)
	batch, err := journal.NextSequence()
	if err != nil {
		return err
	}
	var lines [][]byte
	for _, service := range slices.Sorted(maps.Keys(buffer)) {
		p := buffer[service]
		if _, inUse := s.needed[service]; !p.released && (!inUse || p.state != nil) {
			s.needed[service] = batch
		}
		lines = append(lines, p.lines)
		if p.state == nil {
			continue
		}
		s.snapshots[service] = snapshotHeader{Service: service, Saved: time.Now().UTC(), Batch: batch}
		value, err := encodeSnapshot(s.snapshots[service], p.state)
		if err != nil {
			return err
		}
		if err := tx.Bucket(snapshotBucket).Put([]byte(service), value); err != nil {
			return err
		}
	}
	return journal.Put(batchKey(batch), compress(lines...))
}

// trim bounds the file's size: bbolt reuses the pages that are freed here.
func (s *Store) trim(tx *bolt.Tx) error {
	oldest := uint64(math.MaxUint64)
	for _, batch := range s.needed {
		oldest = min(oldest, batch)
	}
	cursor, first := tx.Bucket(journalBucket).Cursor(), batchKey(s.lastHeld+1)
	for key, _ := cursor.Seek(first); key != nil && binary.BigEndian.Uint64(key) < oldest; key, _ = cursor.Seek(first) {
		if err := cursor.Delete(); err != nil {
			return err
		}
	}
	for service, header := range s.snapshots {
		if _, inUse := s.needed[service]; !inUse && !s.holding && time.Since(header.Saved) > retention {
			delete(s.snapshots, service)
			if err := tx.Bucket(snapshotBucket).Delete([]byte(service)); err != nil {
				return err
			}
		}
	}
	return nil
}

// KeepCopy sets a copy of the store aside. It is for a state that the caller cannot read, and will overwrite.
func (s *Store) KeepCopy(cause error) error {
	s.fileMu.Lock()
	defer s.fileMu.Unlock()
	if s.db == nil {
		return nil
	}
	aside := s.asideName()
	if err := s.db.View(func(tx *bolt.Tx) error { return tx.CopyFile(aside, 0o600) }); err != nil {
		return err
	}
	s.onDamage(aside, cause)
	return nil
}

// Size is the file's length in bytes.
func (s *Store) Size() int64 {
	info, err := os.Stat(s.path)
	if err != nil {
		return 0
	}
	return info.Size()
}

// Close closes the file. It does not flush.
func (s *Store) Close() error {
	s.fileMu.Lock()
	defer s.fileMu.Unlock()
	if s.db == nil {
		return nil
	}
	return s.db.Close()
}
