package knowledge

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/debug"
	"strconv"
	"syscall"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

// FileName is the store's name in the state directory.
const FileName = "knowledge.db"

// lockWait gives a predecessor that is still exiting the time to let go of the file.
const lockWait = 3 * time.Second

var (
	// ErrNewerFormat is wrapped by the error for a store that a later release wrote.
	ErrNewerFormat = errors.New("written by a newer apemd")
	errInUse       = errors.New("in use by another process; give each apemd its own state_dir")
	errPanicked    = errors.New("unreadable page")
)

// connect opens the file, after making it if it is missing or setting it aside if it is damaged.
func (s *Store) connect() error {
	err := s.verify()
	switch {
	case err == nil:
	case errors.Is(err, fs.ErrNotExist):
		err = create(s.path)
	case isDamage(err):
		aside := s.asideName()
		if err := os.Rename(s.path, aside); err != nil {
			return err
		}
		clear(s.snapshots) // of the part that could be read
		s.onDamage(aside, err)
		err = create(s.path)
	}
	if err != nil {
		return err
	}
	s.db, err = open(s.path, false)
	return err
}

// isDamage tells a fault in the file's content from one in reaching the file.
func isDamage(err error) bool {
	return !errors.Is(err, ErrNewerFormat) && !errors.Is(err, errInUse) && !errors.As(err, new(syscall.Errno))
}

func isDiskFull(err error) bool {
	return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) || errors.Is(err, syscall.EFBIG)
}

// asideName is a name for a damaged store that no earlier one has.
func (s *Store) asideName() string {
	stem := s.path + ".damaged-" + time.Now().UTC().Format("20060102T150405Z")
	name := stem
	for n := 2; ; n++ {
		if _, err := os.Lstat(name); err != nil {
			return name
		}
		name = fmt.Sprintf("%s-%d", stem, n)
	}
}

func open(path string, readOnly bool) (*bolt.DB, error) {
	db, err := bolt.Open(path, 0o600, &bolt.Options{Timeout: lockWait, ReadOnly: readOnly, PreLoadFreelist: true})
	if errors.Is(err, bolterrors.ErrTimeout) {
		return nil, errInUse
	}
	return db, err
}

// create builds the file under another name, so that a crash or a full disk leaves no half of one.
func create(path string) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o750); err != nil {
		return err
	}
	draft := path + ".new"
	_ = os.Remove(draft) // left by a crash; if it cannot go, opening it says why
	defer os.Remove(draft)
	db, err := open(draft, false)
	if err != nil {
		return err
	}
	err = db.Update(func(tx *bolt.Tx) error {
		for _, name := range [][]byte{metaBucket, snapshotBucket, journalBucket} {
			if _, err := tx.CreateBucket(name); err != nil {
				return err
			}
		}
		return tx.Bucket(metaBucket).Put(formatKey, []byte(strconv.Itoa(format)))
	})
	if err := errors.Join(err, db.Close()); err != nil {
		return err
	}
	return os.Rename(draft, path)
}

// guarded turns bbolt's ways of meeting a damaged page, a panic or a fault in its memory map, into an error.
func guarded(use func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w: %v", errPanicked, cause)
		}
	}()
	return use()
}

// verify reads the whole file without changing it, and notes the snapshots that it holds.
func (s *Store) verify() error {
	clear(s.snapshots)
	info, err := os.Stat(s.path)
	if err != nil {
		return err
	}
	if info.IsDir() {
		return syscall.EISDIR
	}
	if info.Size() == 0 {
		return errors.New("the file is empty")
	}
	return guarded(func() error {
		db, err := open(s.path, true)
		if err != nil {
			return err
		}
		defer db.Close()
		return db.View(func(tx *bolt.Tx) error {
			if tx.Size() > info.Size() {
				return fmt.Errorf("the file is cut short, at %d of %d bytes", info.Size(), tx.Size())
			}
			if err := verifyFormat(tx); err != nil {
				return err
			}
			if err := s.verifyValues(tx); err != nil {
				return err
			}
			return verifyPages(tx)
		})
	})
}

func verifyFormat(tx *bolt.Tx) error {
	meta := tx.Bucket(metaBucket)
	if meta == nil {
		return errors.New("it has no format number")
	}
	found, err := strconv.Atoi(string(meta.Get(formatKey)))
	switch {
	case err != nil || found < 1:
		return errors.New("it has no format number")
	case found > format:
		return fmt.Errorf("%w, in format %d, and this one reads up to %d; upgrade, or move the file away to start afresh",
			ErrNewerFormat, found, format)
	case tx.Bucket(snapshotBucket) == nil || tx.Bucket(journalBucket) == nil:
		return errors.New("a bucket is missing")
	}
	return nil
}

func (s *Store) verifyValues(tx *bolt.Tx) error {
	return errors.Join(
		walk(tx.Bucket(snapshotBucket), func(key, value []byte) error {
			header, _, err := decodeSnapshot(key, value)
			s.snapshots[header.Service] = header
			releasePages(tx)
			return err
		}),
		walk(tx.Bucket(journalBucket), func(key, value []byte) error {
			_, _, err := decodeBatch(key, value)
			return err
		}))
}

// walk also looks each key up, which reads the branch pages that a cursor passes over.
func walk(bucket *bolt.Bucket, visit func(key, value []byte) error) error {
	return bucket.ForEach(func(key, value []byte) error {
		if !bytes.Equal(bucket.Get(key), value) {
			return errors.New("keys are out of order")
		}
		return visit(key, value)
	})
}

// verifyPages comes last: bbolt's own check runs outside our guard, and trusts each page's length.
func verifyPages(tx *bolt.Tx) error {
	pages := int(tx.Size()) / tx.DB().Info().PageSize
	for id := 2; id < pages; id++ {
		page, err := tx.Page(id)
		if err != nil {
			return err
		}
		if page.Type != "free" {
			if id += page.OverflowCount; id >= pages {
				return fmt.Errorf("page %d runs past the end", page.ID)
			}
		}
	}
	var first error
	for err := range tx.Check() {
		if first == nil {
			first = err
		}
	}
	return first
}
