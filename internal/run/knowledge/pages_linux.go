package knowledge

import (
	"syscall"

	bolt "go.etcd.io/bbolt"
)

// releasePages takes what has been read of the file out of the process's resident memory, where a
// fleet's whole store would otherwise gather. The map is read-only, so the next read brings a page back.
// The range stays within the map because verify refuses a file shorter than tx.Size.
func releasePages(tx *bolt.Tx) {
	_, _, _ = syscall.Syscall(syscall.SYS_MADVISE, tx.DB().Info().Data, uintptr(tx.Size()), syscall.MADV_DONTNEED)
}
