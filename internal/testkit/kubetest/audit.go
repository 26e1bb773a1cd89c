package kubetest

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"testing"
)

const (
	auditLog    = "audit.log"
	auditPolicy = `apiVersion: audit.k8s.io/v1
kind: Policy
omitStages: [RequestReceived, ResponseStarted]
rules: [{level: Metadata, userGroups: ["system:serviceaccounts"], verbs: [create, update, patch, delete]}]
`
)

// Write is a service account's attempt to change an object.
type Write struct {
	Verb   string `json:"verb"`
	Object struct {
		Resource    string `json:"resource"`
		Subresource string `json:"subresource"`
		Namespace   string `json:"namespace"`
		Name        string `json:"name"`
	} `json:"objectRef"`
}

// Writes lists those so far, from the API server's audit log. It includes the ones that were refused or changed nothing.
func (c *Cluster) Writes(t testing.TB) (writes []Write) {
	t.Helper()
	log, err := os.ReadFile(filepath.Join(c.dir, auditLog))
	check(t, err)
	for line := range bytes.Lines(log) {
		var write Write
		if json.Unmarshal(line, &write) == nil { // the last may be half written
			writes = append(writes, write)
		}
	}
	return writes
}
