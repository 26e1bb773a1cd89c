package kube

import (
	"k8s.io/client-go/rest"

	"github.com/apemd/apemd/config"
)

// Connection finds the cluster as NewClient does, for a watch, which a Client's limits on time and size would cut off.
func Connection(cluster config.Kubernetes) (*rest.Config, error) {
	if _, err := NewClient(cluster); err != nil { // it says what to set
		return nil, err
	}
	source, err := credentials(cluster)
	if err != nil {
		return nil, err
	}
	connection, err := source.ClientConfig()
	if err != nil {
		return nil, err
	}
	connection.UserAgent, connection.WarningHandlerWithContext, connection.QPS = manager, rest.NoWarnings{}, -1
	return connection, nil
}
