//go:build !linux

package knowledge

import bolt "go.etcd.io/bbolt"

// releasePages leaves the mapped file to the system.
func releasePages(*bolt.Tx) {}
