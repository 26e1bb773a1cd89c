// Package deploy tests the files in deploy/, and the built program on a real Kubernetes control plane.
package deploy
