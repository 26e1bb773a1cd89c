// Package operations tests the loop, the Kubernetes effector and the election together, on a real control plane.
package operations
